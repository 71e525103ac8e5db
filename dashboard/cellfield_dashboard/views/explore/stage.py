"""The large map, with its caption, legend and hover. The browser paints it; see stage.js."""

from dataclasses import replace

import numpy as np
import shapely
from bokeh import models

from cellfield.dataset import Dataset
from cellfield.model.layer import Layer
from cellfield.model.outlines import outlines
from cellfield.places.times import period_words
from cellfield.plotting.palettes import SEQUENTIAL
from cellfield.plotting.scales import Scale
from cellfield.plotting.scene import Panel, Scene
from cellfield.plotting.styles import HATCH
from cellfield.results.field import Field
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.maps import OVER_TILES
from cellfield_dashboard.charts.player.reel import placing
from cellfield_dashboard.charts.squares import SquareMaps
from cellfield_dashboard.session.work import Work
from cellfield_dashboard.views.explore.components import StageOverlay
from cellfield_dashboard.views.explore.shown import Shown
from cellfield_dashboard.widgets.boxes import stack

_GROUND = """:host { position: relative; border-radius: 10px; overflow: hidden;
background: color-mix(in srgb, var(--mui-palette-text-primary) 5%, transparent); }"""
PARTIAL_OPACITY = 0.4
_WITHHELD = '<figure class="key"><span class="hatch"></span>withheld: {:g} people or fewer</figure>'


def captioned(layer: Layer, field: Field) -> Layer:
    """A field's map or its sums, under the title that a figure gives them."""
    when = period_words(field.dataset, field.settings.period)
    return replace(
        layer,
        title=", ".join(filter(None, [when[:1].upper() + when[1:], f"estimated by {field.label.lower()}"])),
    )


class Stage(SquareMaps):
    """`district_names` are for the hover."""

    def __init__(self, dataset: Dataset, work: Work, district_names: list[str]) -> None:
        super().__init__("explore", 1, 1, dataset, work)
        plot = self.plots[0]
        plot.update(background_fill_alpha=0, border_fill_alpha=0)
        # The overlay has a scale bar in the page's own theme.
        plot.center = [each for each in plot.center if each not in self._scale_bar]
        self._titles[0].pane.visible, self._cells[0].margin, self.panel.margin = False, 0, 0
        self._names, self._serial = district_names, 0
        self._tiled: bool | None = None
        self._shown: tuple[Shown, Layer | None] | None = None
        self._colours, self._look_now = Colours(), "smooth"
        self._region = models.ColumnDataSource({"xs": [], "ys": []}, syncable=False)
        self._zones = models.ColumnDataSource(
            {"xs": [], "ys": [], "value": [], "alpha": []}, name="explore-zones", syncable=False
        )
        self._zone_colours = models.LinearColorMapper(
            palette=SEQUENTIAL, low=0, high=1, nan_color=(0, 0, 0, 0)
        )
        hatch = {
            "hatch_pattern": "/",
            "hatch_color": HATCH,
            "hatch_scale": 6,
            "fill_color": HATCH,
            "fill_alpha": 0.2,
            "line_color": None,
        }
        self._hatch = plot.multi_polygons(
            "xs", "ys", source=self._region, level="image", visible=False, **hatch
        )
        fill = {"fill_color": {"field": "value", "transform": self._zone_colours}, "fill_alpha": "alpha"}
        self._fill = plot.multi_polygons(
            "xs", "ys", source=self._zones, line_color="#ffffff70", line_width=0.5, visible=False, **fill
        )
        plot.renderers = [self._hatch, *(each for each in plot.renderers if each is not self._hatch)]
        parts = {
            "plot": plot.id,
            "image": self.sources[0].id,
            "zones": self._zones.id,
            "metres": self.frame.metres.id,
        }
        self.overlay_panel = StageOverlay(
            lambda _: self.reset(),
            parts=parts,
            margin=0,
            css_classes=["legend", "stage"],
            sizing_mode="stretch_both",
        )
        self.box = stack(self.panel, self.overlay_panel)
        self.box.stylesheets = [*self.box.stylesheets, _GROUND]

    def paint(self, shown: Shown, sums: Layer | None, look: str) -> None:
        """Show a field, or in the look ``districts`` its sums. Call it after `decorate`."""
        overlay, field = self.overlay_panel, shown.field
        by_district, least = look == "districts", field.settings.min_count
        if self._tiled != self.frame.tiled:
            self._lay_out()
        if self._shown is None or self._shown[0] is not shown:
            self._serial += 1
            overlay.picture = shown.rasters | {
                "slots": shown.slots,
                "floor": shown.scales[0].low / 4,
                "serial": self._serial,
            }
        if self._shown is None or self._shown[1] is not sums:
            columns = () if sums is None else sums.value_columns
            overlay.zones = {"names": self._names} | {
                name: sums.table[name].to_numpy(np.float32) for name in columns if sums
            }
        self._shown, self._look_now = (shown, sums), look
        overlay.look, self._fill.visible = look, by_district
        if sums is not None:
            partial = sums.table.get("partial", np.zeros(len(sums.table)))
            alpha = (np.where(partial, PARTIAL_OPACITY, 1) * (OVER_TILES if self.frame.tiled else 1)).tolist()
            if alpha != self._zones.data["alpha"]:
                self._zones.data.update(alpha=alpha)
        self._show_region(bool(least), hatched=True)
        self.show(0, None, Colours().set(shown.scales[0], ""))
        self._zone_colours.high = shown.scales[1].high
        per, one_slot = "district" if by_district else "square", shown.scales[by_district]
        scale = Scale(one_slot.low * shown.slots, one_slot.high * shown.slots, one_slot.log)
        moving = field.dataset.unit(field.dataset.timeline.slots[0], per, people=field.people is not None)
        key = _WITHHELD.format(least) if least else ""
        if by_district and sums is not None and np.any(sums.table.get("partial", 0)):
            key += '<figure class="key">faded: only partly mapped</figure>'
        overlay.words = {
            "when": shown.when[:1].upper() + shown.when[1:],
            "unit": field.unit_per(per),
            "legend": self._colours.set(scale, field.unit_per(per)).legend() + key,
            "moving_unit": moving,
            "moving_legend": Colours().set(one_slot, moving).legend() + key,
            "absent": "Withheld" if least else "Unknown",
        }

    def wait(self) -> None:
        """Show the bare region, while there is no field."""
        self._shown, self._fill.visible = None, False
        self.overlay_panel.picture = {}
        if self._tiled != self.frame.tiled:
            self._lay_out()
        self._show_region(True, hatched=False)

    def repaint(self) -> None:
        """Put the still picture back after the browser has shown others."""
        self.overlay_panel.repaints += 1

    def scene(self, number: int | None = None) -> Scene:
        return replace(super().scene(number), style="smooth" if self._look_now == "smooth" else "squares")

    def panels(self) -> list[Panel]:
        if self._shown is None:
            return []
        shown, sums = self._shown
        layer = sums if self._look_now == "districts" else shown.layer
        return (
            []
            if layer is None
            else [(captioned(layer, shown.field), replace(self.scene(0), scale=self._colours.scale))]
        )

    def _show_region(self, wanted: bool, *, hatched: bool) -> None:
        """It lies under the values, and so shows where they are withheld. On tiles it would show through."""
        if wanted and not self._region.data["xs"]:
            self._region.data = self.polygon_columns(outlines(self.grid, np.zeros(len(self.grid), int)))
        self._hatch.visible, self._hatch.glyph.hatch_alpha = wanted and not self.frame.tiled, float(hatched)

    def _lay_out(self) -> None:
        """Send what depends on the projection."""
        self._tiled, self._region.data = self.frame.tiled, {"xs": [], "ys": []}
        shapes = shapely.make_valid(self._bearings.districts)
        self._zones.data = self.polygon_columns(shapes) | {
            "value": np.full(len(shapes), np.nan),
            "alpha": [1.0] * len(shapes),
        }
        self.overlay_panel.placing = placing(self.grid, self.frame)
