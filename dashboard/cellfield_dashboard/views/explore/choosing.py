"""Choosing places: the search box, the tools for picking on the map, and what they leave in the state."""

from typing import Any

import numpy as np
import panel_material_ui as ui
import shapely

from cellfield.base.caching import Recent
from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield.places.areas import Area, Gazetteer, around, circle_of
from cellfield.plotting.scales import distance
from cellfield.plotting.styles import PLACES
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.session.state import CONTROLS
from cellfield_dashboard.views.explore.stage import Stage
from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.widgets.controls import TOGGLE, dress, offer

RADII = (100, 250, 500, 750, 1000, 1500, 2000, 3000, 5000)
# More names than this are found by typing them in full, but not offered.
MOST_OFFERED = 1500
HINTS = {
    "district": "Click a district for its card.",
    "square": "Click a square for its card. Larger areas are more certain.",
    "circle": "Click the map for the card of a circle around that point.",
    "draw": "Drag around an area for its card.",
}
_SEARCH_BOX = ":host { flex: 1 1 120px !important; min-width: 0 !important; max-width: 420px; }"
_PHONE_ROW = "@media (max-width: 599.9px) { :host { flex-basis: 90% !important; } }"
_LOW_INPUT = {
    "& .MuiInputBase-root": {"fontSize": "0.875rem", "height": 34},
    "& .MuiFormLabel-root": {"fontSize": "0.8125rem"},
}


class Chooser:
    """A pick replaces the place, or the second place while two are compared."""

    def __init__(self, view: View, stage: Stage, gazetteer: Gazetteer) -> None:
        self._view, self._state, self._stage, self._gazetteer = view, view.state, stage, gazetteer
        self._areas, self._drawing = Recent(6), False
        self.search = ui.AutocompleteInput(
            label="Find a place",
            placeholder="District, station or lon, lat",
            options=list(gazetteer.names)[:MOST_OFFERED],
            restrict=False,
            min_characters=1,
            case_sensitive=False,
            search_strategy="includes",
            **dress(
                "search", margin=(2, 4), align="center", sx=_LOW_INPUT, stylesheets=[_SEARCH_BOX, _PHONE_ROW]
            ),
        )
        self.search.param.watch(batched(self._searched), "value")
        self.tools = view.controls.segments("pick", [] if gazetteer.districts else ["district"])
        self.compare = ui.Toggle(
            label="Compare…",
            size="small",
            variant="outlined",
            sx=TOGGLE | {"fontSize": "0.8125rem"},
            margin=(2, 4),
            align="center",
        )
        self.compare.param.watch(batched(self._armed), "value")
        look: dict[str, Any] = {"width": 98, "margin": (2, 4), "align": "center", "sx": _LOW_INPUT}
        self.radius = ui.Select(
            label=CONTROLS["reach"].label,
            options=self._radii(),
            value=self._reach(),
            **dress("reach", **look),
        )
        self.radius.param.watch(self._resized, "value")
        stage.on_tap(self._tapped)
        stage.on_lasso(self._drawn)

    def areas(self) -> list[Area]:
        """The chosen places, which this also outlines. One that cannot be found is complained of."""
        state, areas = self._state, []
        for text in filter(None, [state.place, state.versus]):
            try:
                areas.append(self._find(text))
            except InputError as error:
                self._view.complain(marked(error))
        for at, kind in enumerate(PLACES):
            area = areas[at] if at < len(areas) else None
            self._stage.outline(kind, area and area.text, lambda at=at: np.array([areas[at].shape]))  # type: ignore[misc]
        self.radius.visible = state.pick == "circle" or self._circle() is not None
        offer(self.radius, self._radii(), self._reach())
        self.compare.visible = len(areas) == 1
        if self._drawing != (state.pick == "draw"):
            self._drawing = not self._drawing
            self._stage.use_lasso(self._drawing)
        return areas

    def choose(self, text: str, **others: Any) -> None:
        second = bool(self._state.place) and (self.compare.value or bool(self._state.versus))
        self.compare.value = False
        self._state.param.update({"versus" if second else "place": text, "station": ""} | others)

    def close(self, at: int) -> None:
        self.compare.value = False
        state = self._state
        state.param.update(place=state.place if at else state.versus, versus="", station="")

    def _find(self, text: str) -> Area:
        return self._areas.get(text, lambda: self._gazetteer.find(text))

    def _circle(self) -> tuple[str, float, str] | None:
        """The place that Radius resizes, if it is a circle: its control's name, radius and centre."""
        name = "versus" if self._state.versus else "place"
        circle = circle_of(getattr(self._state, name))
        return circle and (name, *circle)

    def _reach(self) -> float:
        """The radius of that circle, or else of the next."""
        return circle[1] if (circle := self._circle()) and not self.compare.value else self._state.reach

    def _radii(self) -> dict[str, float]:
        return {distance(metres): metres for metres in sorted({*RADII, self._reach()})}

    def _searched(self, event: Any) -> None:
        if not (event.new and event.new.strip()):
            return
        try:
            area = self._find(event.new)
            # A single square is a poor estimate, so a point stands for what is around it.
            if area.kind == "square" and self._state.pick != "square":
                area = self._find(around(self._reach(), area.text))
        except InputError as error:
            self._view.complain(marked(error))
            return
        self.search.param.update(value=None, value_input="")
        self.choose(
            area.text, station=area.station or "", **({"pick": "circle"} if area.kind == "circle" else {})
        )
        self._stage.zoom_to(shapely.union_all([each.shape.envelope for each in self.areas()]))

    def _tapped(self, x: float, y: float) -> None:
        state, point = self._state, shapely.Point(x, y)
        if station := self._stage.station_at(x, y, state.station):
            state.station = station
            return
        text = (
            self._gazetteer.district_at(point) if state.pick == "district" else self._gazetteer.text_of(point)
        )
        if text is None or state.pick == "draw":
            state.station = ""
            return
        try:
            self.choose(self._find(around(self._reach(), text) if state.pick == "circle" else text).text)
        except InputError:
            # A click beside the region chooses nothing.
            state.station = ""

    def _drawn(self, shape: shapely.Geometry) -> None:
        try:
            self.choose(self._find(self._gazetteer.text_of(shape)).text)
        except InputError as error:
            self._view.complain(marked(error))

    def _resized(self, event: Any) -> None:
        # The box also changes when it follows the state, as on Back, which must choose nothing.
        if event.new and event.new != self._reach():
            circle = None if self.compare.value else self._circle()
            resized = {circle[0]: around(event.new, circle[2])} if circle else {}
            self._state.param.update(reach=int(np.clip(event.new, *CONTROLS["reach"].bounds)), **resized)

    def _armed(self, event: Any) -> None:
        if event.new or not self._state.versus:
            self._view.update()
