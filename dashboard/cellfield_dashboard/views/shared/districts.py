"""A field or a difference summed by district: a map beside a sortable table."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import shapely

from cellfield.base.arrays import Flags
from cellfield.base.options import Options
from cellfield.change.difference import Difference
from cellfield.model.layer import Layer
from cellfield.model.overlap import overlap
from cellfield.plotting.scales import Scale, number
from cellfield.results.field import Field
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.charts.zones import ZoneMaps
from cellfield_dashboard.session.exports import Export, places_of
from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.controls import upload
from cellfield_dashboard.widgets.text import Text


class Districts:
    """Sums into the dataset's districts, or into a layer that the user uploads here."""

    def __init__(self, view: View, name: str) -> None:
        self._view, self._dataset = view, view.dataset
        self.maps, self._colours = ZoneMaps(name, 1), Colours()
        self._table = Table(name, self._chosen)
        self._caption = Text("hint", margin=(0, 8), align="center")
        self.notes: tuple[str, ...] = ()
        self._order: Any = None
        self.layer: Layer | None = None
        own = upload("Use my own zones…", self.receive, view.complain, align="center")
        beside = stack(pn.Row(self._caption.pane, own, sizing_mode="stretch_width"), self._table.panel)
        self.panel = across(self.maps.panel, beside, margin=(0, 8, 0, 0))

    @property
    def finding(self) -> str:
        if self.layer is None:
            lacking = zones_of(self._view) is None
            return (
                "Sums need zones: upload a polygon layer of districts."
                if lacking
                else self._view.unanswered("Summing…")
            )
        table, value = self.layer.table.dropna(subset=self.layer.value), self.layer.value
        if table.empty:
            return "None of these zones has a sum: they lie off the mapped squares, or are withheld."
        count, whole = len(table), table[~_partial(table)]
        aside = " Those that the region covers only in part are left aside." * (0 < len(whole) < count)
        table = whole if len(whole) else table.assign(name=_names(table))
        if value == "difference":
            clear = table[table["clear"] == 1]
            sides = {"gain": clear[clear[value] > 0], "loss": clear[clear[value] < 0]}
            ends = {word: rows.loc[rows[value].abs().idxmax()] for word, rows in sides.items() if len(rows)}
            said = [
                f"The largest clear {word} is {amount(row, value, True)}, in {row['name']}."
                for word, row in ends.items()
            ]
            return (" ".join(said) or "No area's change is clear: all could be noise.") + aside
        top = table.loc[table[value].idxmax()]
        return f"{top['name']} has the most of the {count:,} areas: {amount(top, value)}.{aside}"

    def refresh(self, options: Options) -> None:
        view, tiled = self._view, "basemap" in self._view.state.overlays
        if (zones := zones_of(view)) is None:
            self.maps.title(0, "No districts", "This dataset has none.")
            return
        compute = partial(Export(options, sum_by=zones).result, view.session)
        sums = view.work.ask("sums", (options.key(), zones), compute)
        self.layer, self.notes = (sums.layer(), sums.notes) if sums else (None, ())
        if self.layer is not None:
            self._draw(self.layer)
            return
        if (districts := self._dataset.districts) is not None:
            # The outlines stand in, so that the page is never empty.
            self.maps.lay_out(districts.geometry, districts["name"].to_numpy(), tiled)
        self.maps.show(0, None, self._colours)
        self.maps.title(0, "By district", view.awaiting())
        self._table.say("")
        self._caption.say("The sums will be listed here.")

    def _draw(self, layer: Layer) -> None:
        table, signed = layer.table, layer.centre is not None
        values = table[layer.value].to_numpy(float)
        self.maps.lay_out(layer.geometry, table["name"].to_numpy(), "basemap" in self._view.state.overlays)
        self._colours.set(Scale.spanning([values], centre=layer.centre), layer.unit)
        parts = _partial(table)
        texts = [
            amount(row, layer.value, signed)
            + (f", for the {row['covered']:.0%} that is mapped" if part else "")
            for part, (_, row) in zip(parts, table.iterrows(), strict=True)
        ]
        self.maps.show(0, values, self._colours, faded=parts, texts=texts)
        self.maps.title(0, layer.title.removeprefix(f"{self._dataset.name}: "), layer.unit)
        self.maps.read_out({0: "Change" if signed else "Total"})
        self._view.explain(self._colours)
        titles = {
            "name": "Name",
            "area_km2": "km²",
            layer.value: "Change" if signed else "Total",
            "lower": "90% from",
            "upper": "to",
            "clear": "Clear",
            "covered": "% in the region",
        }
        self._order = table[layer.value].sort_values(ascending=False).index
        table = table.assign(name=_names(table))
        if "clear" in table:
            table["clear"] = table["clear"].map({1: "yes", 0: "no"})
        if "covered" in table:
            table["covered"] = (100 * table["covered"]).round().astype(int)
        self._table.show(table.loc[self._order], titles, wide="name")
        self._caption.say(
            "Click a heading to sort, or a row to find it."
            + ("" if "lower" in table else " Kriging adds intervals.")
            + " Clear is beyond ordinary variation." * ("clear" in table)
            + " Faded zones are partial." * bool(parts.any())
        )

    def _chosen(self, row: int) -> None:
        assert self.layer is not None and self.layer.geometry is not None
        shapes = self.layer.geometry.to_numpy()[[self._order[row]]]
        self.maps.outline("selection", shapes[0], lambda: shapes)

    def receive(self, files: list[tuple[str, bytes]]) -> None:
        view = self._view
        path = view.session.uploads.keep(*files[0])

        def read(_: object) -> None:
            view.session.kept[_kept_as(view)] = path
            self.maps.overlay("selection", None, list)
            view.update()

        view.attempt("own zones", lambda _: places_of(view.session, path), read)


def zones_of(view: View) -> str | Path | None:
    """What a tab sums into: the layer that was uploaded there, or the dataset's districts."""
    return view.session.kept.get(_kept_as(view), None if view.dataset.districts is None else "districts")


def _kept_as(view: View) -> str:
    return f"zones of {type(view).__name__} on {view.dataset.name}"


def _partial(table: pd.DataFrame) -> Flags:
    return table["partial"].to_numpy(bool) if "partial" in table else np.zeros(len(table), bool)


def _names(table: pd.DataFrame) -> pd.Series:
    """The zones' names, which say where the region covers only a part or none."""
    outside = table["covered"] == 0 if "covered" in table else False
    return table["name"].astype(str) + np.where(
        outside, " (outside the region)", np.where(_partial(table), " (part)", "")
    )


def amount(row: Any, value: str, signed: bool = False) -> str:
    """A sum, with its interval if it has one."""
    text = number(row[value], signed=signed)
    if "lower" not in row:
        return text
    return (
        f"{text} (90% interval {number(row['lower'], signed=signed)} to "
        f"{number(row['upper'], signed=signed)})"
    )


def area_total(result: Field | Difference, area: shapely.Geometry) -> str:
    """A sentence on the sum over an area that the user drew."""
    grid = result.dataset.grid
    shares = overlap(grid, shapely.buffer([area], 0))
    if not (km2 := shares.sum() * grid.size**2 / 1e6):
        return "The selected area holds no squares."
    row = {name: values[0] for name, values in result.totals(shares).items()}
    if np.isnan(row["value"]):
        return f"The sum of the selected {number(km2)} km² is withheld or undefined."
    change = isinstance(result, Difference)
    label = (result.fields[0] if isinstance(result, Difference) else result).label
    verb = "changes by" if change else "holds"
    return (
        f"The selected {number(km2)} km² {verb} {amount(row, 'value', change)}. {label}; "
        f"{result.unit_per('area')}."
    )
