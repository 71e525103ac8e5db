"""What the Maps and Change tabs share: maps of squares, overlays, a drawn area, sums by district."""

from typing import Any

import numpy as np
import panel_material_ui as ui
import shapely

from cellfield.base.options import Options
from cellfield.plotting.scales import number
from cellfield.results.field import Field
from cellfield_dashboard.charts.maps import Maps
from cellfield_dashboard.charts.squares import SquareMaps
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.views.shared.districts import Districts, area_total
from cellfield_dashboard.views.shared.settings import SettingControls
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.controls import TOGGLE, button


class FieldView(View):
    def __init__(self, session: Session, name: str, count: int, columns: int) -> None:
        super().__init__(session)
        self.settings = SettingControls(self)
        self.maps = SquareMaps(name, count, columns, self.dataset, self.work)
        self.stage = stack()
        self.districts: Districts | None = None
        self._name = name
        self._area: shapely.Geometry | None = None
        self.maps.on_lasso(self._selected)
        look = {"size": "small", "variant": "outlined", "margin": (2, 4), "align": "center"}
        self._lasso = ui.Toggle(label="Select area", sx=TOGGLE, **look)
        self._lasso.param.watch(batched(self._toggled), "value")
        self.beside = [self._lasso, button("Reset zoom", self._reset)]

    def shown_maps(self) -> Maps:
        return self.districts.maps if self.districts and self.districts.panel.visible else self.maps

    def overlay_buttons(self) -> Any:
        lacking = ["districts"] * (self.dataset.districts is None) + ["context"] * (not self.dataset.context)
        return self.controls.segments("overlays", lacking)

    def sum_up(self, by_district: bool, options: Options) -> str:
        """Keep the district sums and the drawn area's total current; gives a sentence if either is shown."""
        if by_district and self.districts is None:
            self.districts = Districts(self, f"{self._name}-districts")
            # Placed before it is shown, so that its first scale bar is true.
            self.districts.refresh(options)
            self.stage.append(self.districts.panel)
        self.stage[0].visible = self._lasso.visible = not by_district
        if self.districts is not None:
            self.districts.panel.visible = by_district
            if by_district:
                self.districts.refresh(options)
                return self.districts.finding
        if (area := self._area) is None:
            return "Drag around an area on any map to get its total." if self._lasso.value else ""
        sentence = self.work.ask(
            "area",
            (options.key(), area),
            lambda progress: area_total(self.session.run(options, progress), area),
            aside=True,
        )
        return sentence or self.unanswered("Summing the selected area…")

    def _selected(self, area: shapely.Geometry | None) -> None:
        self._area = area
        self.maps.outline("selection", area, lambda: np.array([area]))
        self.update()

    def _toggled(self, event: Any) -> None:
        self.maps.use_lasso(event.new)
        self._selected(None)

    def _reset(self) -> None:
        self.maps.reset()
        if self.districts is not None:
            self.districts.maps.reset()


def show_station(maps: SquareMaps, field: Field | None, station: str) -> str:
    """Outline the ground that a station serves in a field; gives a sentence on it, if it has that station."""
    stations = field.dataset.stations if field else None
    if field is None or stations is None or field.is_truth or station not in stations.ids:
        maps.show_footprint(None, station, np.empty(0))
        return ""
    shares = field.footprint(station)
    maps.show_footprint((field, station), station, shares)
    mast = (stations.x == stations.x[own := stations.ids == station]) & (stations.y == stations.y[own])
    more = f" Click its mast again for the next of its {mast.sum()} sectors." * bool(mast.sum() > 1)
    if not shares.any():
        return f"Station {station} serves no square of the region by itself in this period.{more}"
    lines = "the red line encloses its patch"
    if field.fit.coverage is not None and field.fit.coverage.soft:
        lines = "it carries half of the activity or more within the solid line, and a tenth within the dashed"
    return (
        f"Station {station} serves about {number(shares.sum() * maps.grid.size**2 / 1e6)} km²: {lines}.{more}"
    )
