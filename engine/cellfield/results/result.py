"""The saving, plots, conversions and summary that results share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from cellfield.base.errors import warn
from cellfield.base.messages import messages
from cellfield.base.progress import Progress, silent
from cellfield.base.summary import summary_html
from cellfield.model.layer import Layer
from cellfield.plotting.scales import number
from cellfield.plotting.scene import Scene

if TYPE_CHECKING:
    import geopandas as gpd
    import xarray as xr
    from matplotlib.axes import Axes


class Output(ABC):
    """Whatever an analysis gives: it has notes, can be written, and has a summary for notebooks."""

    if TYPE_CHECKING:

        @property
        def notes(self) -> tuple[str, ...]: ...

    def __post_init__(self) -> None:
        if "notes" in vars(self):
            object.__setattr__(self, "notes", messages(self.notes))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the notes that the library and the commands raise. Not public."""
        return self.notes

    @abstractmethod
    def write(
        self, path: str | PathLike[str], scene: Scene, *, bom: bool = False, progress: Progress = silent
    ) -> tuple[str, ...]:
        """`save` for the commands and the dashboard: gives the notes that arose. Not public."""

    @abstractmethod
    def _summary(self) -> tuple[str, dict[str, Any], str]:
        """The title, facts and credit that a notebook shows."""

    def _repr_html_(self) -> str:
        title, facts, credit = self._summary()
        return summary_html(title, facts, self.notes, credit)


class Result(Output):
    """An output with a row per square or zone."""

    @abstractmethod
    def layer(self) -> Layer:
        """The result in the form that the writers take. Not public."""

    def to_dataframe(self) -> pd.DataFrame:
        """A table with the columns of the command's CSV."""
        return self.layer().table.copy()

    def to_geodataframe(self) -> "gpd.GeoDataFrame":
        """The same table with each square's or zone's polygon."""
        return self.layer().to_geodataframe()

    def to_xarray(self) -> "xr.Dataset":
        """The values on the lattice, with NaN outside the region; or by id, for zones."""
        return self.layer().to_xarray()

    def save(
        self,
        path: str | PathLike[str],
        *,
        title: str | None = None,
        style: Literal["squares", "smooth"] = "squares",
        bom: bool = False,
    ) -> None:
        """Write a table, layer, raster or figure; the ending picks the format.

        Parameters
        ----------
        path
            Ending in .csv, .xlsx, .parquet, .gpkg, .geojson, .tif, .nc, .png, .svg, .pdf or .html.
        title
            The heading of a figure or report, and the title in other formats' metadata.
        style
            Whether a figure draws a grid as squares or as a smooth surface.
        bom
            Start a CSV with a byte-order mark, which Excel needs to read names that are not ASCII.
        """
        warn(self.write(path, Scene(title, style=style), bom=bom))

    def write(
        self, path: str | PathLike[str], scene: Scene, *, bom: bool = False, progress: Progress = silent
    ) -> tuple[str, ...]:
        from cellfield.writers import write

        return write(self.layer(), path, scene, bom=bom)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        column: str | None = None,
        title: str | None = None,
        style: Literal["squares", "smooth"] = "squares",
        legend: bool = True,
        districts: bool = True,
        context: bool = True,
    ) -> "Axes":
        """Draw the map with Matplotlib.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.
        column
            Another column of `to_dataframe` to map, such as ``upper``.
        title
            In place of the result's own; ``""`` for none.
        style
            Whether a grid is drawn as squares or as a smooth surface.
        legend, districts, context
            Whether to draw the colour bar and keys; the districts and their names; and the dataset's
            roads, rails, water and landmarks.

        Returns
        -------
        matplotlib.axes.Axes
            In the CRS of `to_geodataframe`, so that other layers in that CRS can be drawn on top.

        Examples
        --------
        >>> import cellfield
        >>> field = cellfield.reconstruct(cellfield.load("sample"), "patched", period="morning")
        >>> field.plot(title="Mornings").get_title("left")
        'Mornings'
        """
        from cellfield.plotting.drawing.axes import new_axes
        from cellfield.plotting.drawing.fonts import font_notes
        from cellfield.plotting.drawing.layouts import plot_map

        layer = self.layer().of(column)
        scene = Scene(title, style=style, districts=districts, context=context)
        # Zones with no shapes are refused before an empty figure is opened.
        scene.extent(layer)
        axes = new_axes(7, 7) if ax is None else ax
        plot_map(axes, layer, scene, legend=legend)
        warn(font_notes(axes.get_figure(root=True)))
        return axes

    def interactive(self, *, column: str | None = None, title: str | None = None) -> Any:
        """The map in a form that zooms and gives values on hovering.

        Parameters
        ----------
        column, title
            As for `plot`.

        Returns
        -------
        holoviews.Overlay
            An image or polygons, and any districts. A notebook displays it; `holoviews.save` writes a page.

        Examples
        --------
        >>> import cellfield
        >>> field = cellfield.reconstruct(cellfield.load("sample"), "patched", period="morning")
        >>> type(field.interactive()).__name__
        'Overlay'
        """
        from cellfield.plotting.interactive import for_notebook, interactive_map

        for_notebook()
        return interactive_map(self.layer().of(column), Scene(title))

    def _summary(self) -> tuple[str, dict[str, Any], str]:
        layer = self.layer()
        return layer.title, self._facts(layer), layer.credit

    def _facts(self, layer: Layer) -> dict[str, str]:
        """What a notebook's summary lists."""
        known = layer.values[np.isfinite(layer.values)]
        unknown, rows = len(layer.table) - len(known), "Zones" if layer.grid is None else "Squares"
        facts = {rows: f"{len(layer.table):,}" + (f", {unknown:,} unknown or withheld" if unknown else "")}
        facts["Unit"] = layer.unit
        if len(known):
            low, middle, high = map(number, np.quantile(known, [0, 0.5, 1]))
            facts["Values"] = f"from {low} to {high}, with a median of {middle}"
        facts["Columns"] = ", ".join(map(str, layer.table.columns))
        return facts


@dataclass(frozen=True, eq=False, repr=False)
class Part(Result):
    """A layer that is taken from another result, such as its hot spots or one of its slots."""

    content: Layer
    notes: tuple[str, ...] = ()

    def layer(self) -> Layer:
        return self.content
