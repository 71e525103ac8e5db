"""Reading the two counts of a ratio, from zones or from two periods of a dataset."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, silent
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.loading.samples import SAMPLES
from cellfield.model.counts import Counts
from cellfield.ratios.periods import period_counts
from cellfield.readers.formats.files import FilePath, format_of, local_file
from cellfield.readers.geometry.crs import CRSLike
from cellfield.readers.inputs.neighbours import read_neighbours
from cellfield.readers.inputs.zones import read_counts
from cellfield.readers.parsing.choices import Choices, conditions_of, sheets_of
from cellfield.readers.parsing.tables import Source


def is_dataset(path: FilePath) -> bool:
    """Whether a path names a sample or a saved dataset, and not a file of zones."""
    return path in SAMPLES or Path(path).expanduser().is_dir() or format_of(local_file(path)) == "dataset"


def counts_of(
    zones: Source | Dataset,
    numerator: str,
    denominator: str,
    *,
    totals: Source | None = None,
    id: str | None = None,
    neighbours: Source | None = None,
    by: str | None = None,
    reconstruction: Mapping[str, Any] | None = None,
    crs: CRSLike | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | Mapping[str, str] | None = None,
    progress: Progress = silent,
) -> Counts:
    """See `cellfield.ratio` for the arguments. The counts cache the work that all methods share."""
    if by is None and reconstruction:
        raise InputError(
            f"Reconstruction settings apply only to two periods. Add {Option('by', 'patch')} or "
            f"{Option('by', 'district')}."
        )
    if isinstance(zones, str | os.PathLike) and is_dataset(zones):
        zones = read_dataset(zones)
    choices = Choices(where=conditions_of(where), sheets=sheets_of(sheet))
    read = partial(
        read_counts, numerator=numerator, denominator=denominator, totals=totals, neighbours=neighbours
    )
    if not isinstance(zones, Dataset):
        if by is not None:
            raise InputError(
                f"{Option('by', by)} compares two periods of a dataset. Give a dataset in place of the zones."
            )
        named = {"dataset": Path(zones).name} if isinstance(zones, str | os.PathLike) else {}
        return replace(read(zones, id=id, crs=crs, choices=choices), source=named)
    if by is not None:
        if id is not None:
            raise InputError(
                f"With {Option('by', by)} the zones have their own ids. Leave out {Option('id')}."
            )
        if totals is not None or where or sheet:
            raise InputError(
                f"With {Option('by', by)} the counts are the dataset's own. Load the totals with it."
            )
        counts = period_counts(zones, numerator, denominator, by, reconstruction, progress)
        notes = list(counts.notes)
        links = None if neighbours is None else read_neighbours(neighbours, counts.ids, notes)
        return replace(counts, links=links, notes=tuple(notes))
    if zones.zones is None:
        raise InputError(
            f"This dataset has no zones. To compare two periods, add {Option('by', 'patch')} or "
            f"{Option('by', 'district')}."
        )
    id = id or (zones.zones.columns[0] if totals is None else None)
    counts = read(zones.zones, id=id, credit=zones.attribution, choices=choices)
    return replace(counts, source={"dataset": zones.name})
