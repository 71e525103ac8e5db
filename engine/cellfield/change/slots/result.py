"""A field for every slot, as the library's users get it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError, warn
from cellfield.base.messages import messages
from cellfield.base.progress import Progress, silent
from cellfield.base.runners import open_runner
from cellfield.change.slots.maps import SlotMaps
from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.model.options import SeriesOptions
from cellfield.plotting.charts import Chart, Line
from cellfield.plotting.notebook import plot_chart, show_chart
from cellfield.plotting.palettes import CATEGORIES
from cellfield.plotting.scene import Scene
from cellfield.results.memory import Memory
from cellfield.results.places import Places, Zones
from cellfield.results.reconstruction import settled
from cellfield.results.result import Part, Result

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class FieldSeries(Result):
    """An estimate for every square or zone in every slot. Make one with `cellfield.series`.

    The slots are mapped when they are asked for. `save` streams them to a file; `values` and the
    conversions hold them all in memory. The endings of `save` are .csv or .parquet for a long table, .xlsx
    for a sheet with a column per slot, .nc for a cube with a time axis, .tif for a band per slot, and .gif
    for an animation with a clock.
    """

    maps: SlotMaps
    options: SeriesOptions
    places: Places = field(default_factory=Places)

    def __repr__(self) -> str:
        count = self.places.count(self.maps.dataset)
        return f"<FieldSeries of {len(self.times):,} slots x {count:,} {self.places.per}s: {self.unit}>"

    @property
    def times(self) -> list[str]:
        """Each slot's name: its start in local time, or its label."""
        return self.maps.timeline.slots

    @property
    def values(self) -> Floats:
        """Slots x places. NaN is unknown or withheld."""
        return self._whole()

    @property
    def unit(self) -> str:
        return self.maps.unit_per(self.places.per)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of these maps, as it was warned."""
        return messages(self.places.notes + self.maps.notes)

    @property
    def scheduler(self) -> str | None:
        return self.options.scheduler

    def sum_by(self, zones: "Zones" = "districts") -> "FieldSeries":
        """The same slots for each district, or for each polygon of a file or GeoDataFrame."""
        places = Places.of(self.maps.dataset, zones)
        warn(places.notes)
        return self.sum_into(places)

    def sum_into(self, places: Places) -> "FieldSeries":
        return replace(self, places=places)

    def to_dataframe(self) -> pd.DataFrame:
        """The long table: ``square_id, lon, lat`` or ``name``, then ``time, estimate``."""
        places, times = self.layer().table.iloc[:, :-1], self._axis()
        rows = places.iloc[np.tile(np.arange(len(places)), len(times))].reset_index(drop=True)
        return rows.assign(time=np.repeat(times, len(places)), estimate=self._whole().ravel())

    def to_geodataframe(self) -> "gpd.GeoDataFrame":
        """The long table with each row's polygon."""
        import geopandas as gpd

        layer = self.layer()
        return gpd.GeoDataFrame(
            self.to_dataframe(), geometry=np.tile(layer.shapes, len(self.times)), crs=layer.crs
        )

    def to_xarray(self) -> "xr.Dataset":
        """``estimate`` by time, y and x, with NaN outside the region; or by time and name, for zones."""
        layer = self.layer()
        first, grid = layer.to_xarray(), layer.grid
        values = self._whole()
        cube = values if grid is None else np.stack([grid.raster(slot) for slot in values])
        return first.assign(estimate=(("time", *first["estimate"].dims), cube)).assign_coords(
            time=self._axis()
        )

    def plot(self, ax: "Axes | None" = None, *, time: str | None = None, title: str | None = None) -> "Axes":  # type: ignore[override]
        """Draw the course through time with Matplotlib, or map one slot.

        Parameters
        ----------
        ax, title
            As for `Field.plot`.
        time
            One of `times`, to map. With none, the line is the whole region's sum; after `sum_by`, there is
            a line for each of the eight busiest zones.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import cellfield
        >>> day = cellfield.series("sample", "patched", period="2025-06-11")
        >>> len(day.plot().lines)
        1
        """
        if time is not None:
            return self._slot(time).plot(ax, title=title)
        return plot_chart(ax, self._chart(title), self.maps.example.credit)

    def interactive(self, *, time: str | None = None, title: str | None = None) -> Any:  # type: ignore[override]
        """What `plot` draws, as a HoloViews overlay that zooms and gives values on hovering."""
        if time is not None:
            return self._slot(time).interactive(title=title)
        return show_chart(self._chart(title), self.maps.example.credit)

    def write(
        self, path: str | PathLike[str], scene: Scene, *, bom: bool = False, progress: Progress = silent
    ) -> tuple[str, ...]:
        from cellfield.writers.series import write_series

        known, zone = len(self.notes), self.maps.dataset.timezone
        blocks = self._blocks(progress)
        notes = write_series(self.layer(), self.maps.timeline, blocks, path, scene, timezone=zone, bom=bom)
        return self.notes[known:] + notes

    def layer(self) -> Layer:
        """The places, title and unit, with no values. Not public."""
        example, period = self.maps.example, self.maps.period
        layer = example.layer()
        title = ", ".join(filter(None, [f"{example.dataset.name}: {example.label}", period]))
        settings = {**layer.settings, "period": period or "all"}
        settings.pop("intervals", None)
        return self.places.layer(
            replace(layer, title=title, unit=self.unit, settings=settings), estimate=np.nan
        )

    def _whole(self) -> Floats:
        """Mapped once. Whatever the slots add to the notes is warned of then."""
        if "_values" not in vars(self):
            known = len(self.notes)
            vars(self)["_values"] = np.concatenate(list(self._blocks(silent)))
            warn(self.notes[known:], 2)
        return vars(self)["_values"]

    def _blocks(self, progress: Progress) -> Iterator[Floats]:
        if "_values" in vars(self):
            yield self.values
            return
        with open_runner(self.options.scheduler) as runner:
            yield from self.maps.blocks(self.places.shares, progress, runner)

    def _slot(self, time: str) -> Part:
        """Of an hour that repeats when the clocks go back, the earlier."""
        chosen = self.maps.timeline.select(time, self.maps.dataset.named_periods)
        name = self.times[chosen[0]]
        if name != self.times[chosen[-1]]:
            raise InputError(f"'{time}' holds {len(chosen):,} slots. Name one of them, such as '{name}'.")
        return self.frame(int(chosen[0]))

    def frame(self, number: int) -> Part:
        """One slot's map, by its place among `times`. Not public."""
        layer, name = self.layer(), self.times[number]
        values = next(self.maps.only(np.array([number])).blocks(self.places.shares))[0]
        title = f"{self.maps.dataset.name}: {self.maps.example.label}, {name}"
        settings = {**layer.settings, "slot": name}
        table = layer.table.iloc[:, :-1].assign(time=name, estimate=values)
        return Part(replace(layer, table=table, title=title, settings=settings))

    def _chart(self, title: str | None) -> Chart:
        layer = self.layer()
        if (names := layer.names) is None:
            whole = sparse.csr_array(np.ones((1, len(layer.table))))
            names, values, unit = ["Whole region"], self.maps.values(whole), self.maps.unit_per("region")
            unit = unit.replace(" per region", " in the region")
        else:
            values, unit = self.values, self.unit
        busiest = np.argsort(-np.nansum(values, axis=0), kind="stable")
        lines = [
            Line(names[place], self._axis(), values[:, place], colour)
            for place, colour in zip(busiest, CATEGORIES, strict=False)
        ]
        along = "Period" if self.maps.timeline.starts is None else "Local time"
        own = layer.title + (f": the {len(lines)} busiest" if len(lines) < len(names) else "")
        return Chart("course", own if title is None else title, along, unit, lines)

    def _axis(self) -> Floats:
        timeline = self.maps.timeline
        dated = timeline.starts is not None and timeline.dated
        return np.asarray(timeline.starts, "datetime64[ns]") if dated else np.array(timeline.slots, object)

    def _facts(self, layer: Layer) -> dict[str, str]:
        return {
            "Slots": f"{len(self.times):,}, from {self.times[0]} to {self.times[-1]}",
            f"{self.places.per.capitalize()}s": f"{len(layer.table):,}",
            "Unit": self.unit,
        }


def run_series(dataset: Dataset, options: SeriesOptions, progress: Progress, memory: Memory) -> FieldSeries:
    def prepare() -> SlotMaps:
        with open_runner(options.scheduler) as runner:
            return SlotMaps.of(dataset, options, progress, quick=options.quick, runner=runner)

    least = settled(dataset, options)[1].min_count
    return FieldSeries(memory.recall(options.key(fit=True), prepare).withholding(least), options)
