"""A field or a difference summed by district: a map beside a sortable table."""

from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import panel as pn
import shapely
from scipy import sparse

from cellfield.base.arrays import Flags
from cellfield.base.progress import Progress
from cellfield.change.difference import Difference
from cellfield.model.layer import Layer
from cellfield.model.overlap import overlap
from cellfield.plotting.scales import Scale, number
from cellfield.results.field import Field
from cellfield.results.sums import Sums, read_named_zones, sum_into, totals
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.charts.zones import ZoneMaps
from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.controls import upload
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    import geopandas as gpd


class Districts:
    """Sums into the dataset's districts, or into a layer that the user uploads here."""

    def __init__(self, view: View, name: str) -> None:
        self._view, self._dataset = view, view.dataset
        self.maps, self._colours = ZoneMaps(name, 1), Colours()
        self._table = Table(name, self._chosen)
        self._caption = Text("hint", margin=(0, 8), align="center")
        self._own: tuple[gpd.GeoDataFrame, sparse.csr_array] | None = None
        self.sum_by = "districts"
        self._read_notes: tuple[str, ...] = ()
        self._sum_notes: tuple[str, ...] = ()
        self._order: Any = None
        self.layer: Layer | None = None
        own = upload("Use my own zones…", self.receive, view.complain, align="center")
        beside = stack(pn.Row(self._caption.pane, own, sizing_mode="stretch_width"), self._table.panel)
        self.panel = across(self.maps.panel, beside, margin=(0, 8, 0, 0))
        self._kept_as = f"{name} zones of {self._dataset.name}"
        if (path := view.session.kept.get(self._kept_as)) is not None:
            self._read(path)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._read_notes + self._sum_notes))

    @property
    def finding(self) -> str:
        if self.layer is None:
            return "Sums need zones: upload a polygon layer of districts." if self._lacking else "Summing…"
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

    def refresh(self, key: Hashable, result: Any) -> None:
        """`result` is a function from a progress to the field or difference that `key` stands for."""
        own = self._own
        if self._lacking:
            self.maps.title(0, "No districts", "This dataset has none.")
            return

        def compute(progress: Progress) -> Sums:
            zones, shares = own or (self._dataset.districts, self._dataset.district_overlap)
            return sum_into(result(progress), zones, shares, "zone" if own else "district")

        self._view.work.submit("sums", (key, id(own)), compute, self._arrived)
        self._draw()
        if self.layer is None:
            # The zones' outlines stand in, so that the page is never empty.
            zones = own[0] if own else self._dataset.districts
            assert zones is not None
            self.maps.lay_out(
                zones.geometry, zones["name"].to_numpy(), "basemap" in self._view.state.overlays
            )
            self.maps.title(0, "By district", "working…")
            self._caption.say("The sums will be listed here.")

    @property
    def _lacking(self) -> bool:
        return self._own is None and self._dataset.districts is None

    def _arrived(self, sums: Sums) -> None:
        self.layer, self._sum_notes = sums.layer(), sums.notes
        self._view.refresh()

    def _draw(self) -> None:
        if (layer := self.layer) is None:
            return
        table, signed = layer.table, layer.centre is not None
        values = table[layer.value].to_numpy(float)
        self.maps.lay_out(layer.geometry, table["name"].to_numpy(), "basemap" in self._view.state.overlays)
        self._colours.set(Scale.spanning([values], centre=layer.centre), layer.unit)
        partial = _partial(table)
        texts = [
            amount(row, layer.value, signed)
            + (f", for the {row['covered']:.0%} that is mapped" if part else "")
            for part, (_, row) in zip(partial, table.iterrows(), strict=True)
        ]
        self.maps.show(0, values, self._colours, faded=partial, texts=texts)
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
            + " Faded zones are partial." * bool(partial.any())
        )

    def _chosen(self, row: int) -> None:
        assert self.layer is not None and self.layer.geometry is not None
        shapes = self.layer.geometry.to_numpy()[[self._order[row]]]
        self.maps.outline("selection", shapes[0], lambda: shapes)

    def receive(self, files: list[tuple[str, bytes]]) -> None:
        self._read(self._view.session.uploads.keep(*files[0]))

    def _read(self, path: Path) -> None:
        def read(_: Progress) -> Any:
            zones, notes = read_named_zones(self._dataset, path)
            return (zones, overlap(self._dataset.grid, zones.geometry.to_numpy())), notes

        def arrived(found: Any) -> None:
            (self._own, self._read_notes), self.sum_by = found, path.name
            self._view.session.kept[self._kept_as] = path
            self.maps.overlay("selection", None, list)
            self._view.refresh()

        self._view.work.submit("own zones", path, read, arrived)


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
    row = {name: values[0] for name, values in totals(result, shares).items()}
    change = isinstance(result, Difference)
    label = (result.fields[0] if isinstance(result, Difference) else result).label
    verb = "changes by" if change else "holds"
    return (
        f"The selected {number(km2)} km² {verb} {amount(row, 'value', change)}. {label}; "
        f"{result.unit_per('area')}."
    )
