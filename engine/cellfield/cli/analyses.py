"""The commands that analyse a dataset and write one result."""

import argparse
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError, warn
from cellfield.base.options import Options
from cellfield.cli.appearance import add_appearance, given_scene, write_output
from cellfield.cli.inputs import add_inputs, load_inputs
from cellfield.cli.settings import add_settings, analyse, given_settings, say_coverage
from cellfield.model.options import DifferenceOptions, EventOptions, MapOptions, RhythmOptions, SeriesOptions
from cellfield.writers import FORMATS, SERIES_FORMATS, TABLES, check_format

RASTERS = (".tif", ".tiff", ".nc")


def add_parser(commands: Any) -> None:
    def command(
        kind: type[Options], work: Callable[..., None], summary: str, formats: Collection[str] = FORMATS
    ) -> Any:
        """Gives the function that adds a flag to its outputs."""

        def run(options: argparse.Namespace) -> None:
            check_format(options.out, formats)
            work(options, given_settings(options, kind))

        parser = commands.add_parser(kind.command, help=summary, description=summary)
        parser.set_defaults(run=run)
        add_inputs(parser)
        add_settings(parser, kind)
        output = parser.add_argument_group("output")
        output.add_argument("--out", required=True, metavar="FILE", help=", ".join(formats))
        add_appearance(output, squares=kind is not RhythmOptions)
        return output.add_argument

    sums = {
        "metavar": "districts|FILE",
        "help": "write sums by the dataset's districts, or by a polygon layer",
    }
    command(MapOptions, _reconstruct, "estimate the activity in every square")("--sum-by", **sums)
    add = command(DifferenceOptions, _difference, "map a period minus a baseline")
    add("--sum-by", **sums)
    add("--hot-spots", metavar="FILE", help="also write the ranked areas of strong change, clear or not")
    add("--threshold", type=float, metavar="X", help="what is strong (default: the top 5%% of squares)")
    add = command(SeriesOptions, _series, "map every slot of the record, or of --period", SERIES_FORMATS)
    add("--sum-by", **sums)
    command(EventOptions, _events, "find and rank surges, drops and outages, or map one")
    add = command(RhythmOptions, _rhythms, "group places by the shape of their day and week")
    add("--curves", metavar="FILE", help=f"also write each group's usual week: {', '.join(TABLES)}")


def _reconstruct(options: argparse.Namespace, given: dict[str, Any]) -> None:
    field = analyse(load_inputs(options), MapOptions, given)
    say_coverage(field)
    write_output(field.sum_by(options.sum_by) if options.sum_by else field, options.out, options)


def _difference(options: argparse.Namespace, given: dict[str, Any]) -> None:
    if options.period is None:
        raise InputError("Give --period, the period that the baseline is subtracted from.")
    if options.threshold is not None and not options.hot_spots:
        raise InputError("--threshold sets what counts as a hot spot. Give --hot-spots FILE as well.")
    if options.hot_spots:
        check_format(options.hot_spots)
    result, scene = analyse(load_inputs(options), DifferenceOptions, given), given_scene(options)
    say_coverage(result.fields[0])
    if options.hot_spots:
        write_output(spots := result.spots_part(options.threshold), options.hot_spots, options)
        scene = scene.outlining("outlines", spots.layer().shapes)
    write_output(result.sum_by(options.sum_by) if options.sum_by else result, options.out, options, scene)


def _series(options: argparse.Namespace, given: dict[str, Any]) -> None:
    from cellfield.change.slots.maps import slots_of
    from cellfield.results.places import Places
    from cellfield.writers.series import check_series

    dataset = load_inputs(options)
    places = Places.of(dataset, options.sum_by)
    warn(places.notes)
    # A file that would be too large is refused before the long work.
    if record := dataset.truth if given.get("method") == "truth" else dataset.totals or dataset.truth:
        check_series(options.out, places.count(dataset), len(slots_of(dataset, record, given.get("period"))))
    result = analyse(dataset, SeriesOptions, given)
    write_output(result.sum_into(places), options.out, options)
    say_coverage(result.maps.example)


def _events(options: argparse.Namespace, given: dict[str, Any]) -> None:
    listed = options.map is None
    if listed and Path(options.out).suffix.lower() in RASTERS:
        raise InputError(
            "A list of events is no raster. Write .csv or .gpkg, or map one event with --map RANK."
        )
    dataset = load_inputs(options)
    if listed and (given.get("residents") or (given.get("min_count") and dataset.quantity != "people")):
        raise InputError(
            "The list is in the totals' own unit, so --residents, and --min-count for volumes, apply only "
            "to an event's map. Give --map RANK, or leave them out."
        )
    result = analyse(dataset, EventOptions, given)
    write_output(result, options.out, options)
    print(result.finding, file=sys.stderr)


def _rhythms(options: argparse.Namespace, given: dict[str, Any]) -> None:
    if options.curves:
        check_format(options.curves, TABLES)
    result = analyse(load_inputs(options), RhythmOptions, given)
    write_output(result, options.out, options)
    if options.curves:
        result.write_curves(options.curves, bom=options.bom)
