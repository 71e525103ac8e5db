"""The Change tab: what differs between two periods?"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import panel as pn

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress
from cellfield.change.difference import Difference
from cellfield.change.findings import describe_difference
from cellfield.change.hot_spots import hot_spot_layer, threshold_keeping
from cellfield.model.settings import Settings
from cellfield.plotting.scales import Scale, number
from cellfield.plotting.scene import Scene
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.session.periods import comparisons, day_options
from cellfield_dashboard.session.recipes import Recipe, invocation, recipe, stated
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.change.playback import Playback
from cellfield_dashboard.views.shared.base import Exports, heading, side
from cellfield_dashboard.views.shared.fields import FieldView
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.controls import button, toolbar
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    import geopandas as gpd

    from cellfield.writers.report import Section

SHARES = [0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0]
MEASURES = {"Absolute": "absolute", "Per cent": "percent", "Change in share": "share"}
MOST_SPOTS = 200


@dataclass(frozen=True, eq=False)
class Compared:
    """A difference with what is shown of it."""

    difference: Difference
    sides: tuple[Floats, Floats]
    values: Floats
    threshold: float
    spots: "gpd.GeoDataFrame"


class ChangeView(FieldView):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "change", 3, 3)
        self._compared: Compared | None = None
        self._activity, self._change = Colours(), Colours()
        self._playback = Playback(self, self._activity, self._change)
        self._spots, self._spots_title = Table("hot-spots", self._zoom), Text("heading", margin=(0, 8))
        controls, settings = self.controls, self.settings
        days = day_options(self.dataset)
        self._presets = {
            name: button(name, partial(self._preset, name), margin=2, sx={"px": "6px", "fontSize": "0.75rem"})
            for name in comparisons(self.dataset, "")
        }
        own = (
            "Pick one, or type one: weekdays 22:00-02:00."
            if self.dataset.timeline.starts is not None
            else "The period of interest."
        )
        strongest = "Only the strongest changes keep their colour."
        self._comparing = [
            settings.period_input("compare", "Period", own),
            settings.period_input("baseline", "Minus baseline", "Red is more in the period, blue is less."),
            heading("Usual comparisons"),
            pn.Row(
                *self._presets.values(),
                sizing_mode="stretch_width",
                margin=(0, 14),
                styles={"flex-wrap": "wrap"},
            ),
            controls.select("measure", "Measure", "Change in share removes a city-wide rise.", MEASURES),
            controls.slider("strongest", "Threshold", strongest, SHARES, _share).widget,
        ]
        days_help = "For the usual comparisons and the playback."
        on_days = (
            [controls.select("days", "Days", days_help, {"all days": ""} | {day: day for day in days})]
            if len(days) > 1
            else []
        )
        self.sidebar = side(
            *self._comparing[:4],
            *on_days,
            *self._comparing[4:],
            heading("Reconstruction"),
            *settings("method", "station_count", "network", "lam", "bandwidth", "features", "coverage"),
        )
        layouts = {
            "Side by side": "all",
            "Enlarged": "one",
            "By district": "districts",
            "Through the day": "day",
        }
        self._listing = stack(self._spots_title.pane, self._spots.panel)
        self._below = across(self._listing, self._playback.profile, margin=(4, 8, 0, 8), share=0.62)
        self.stage.append(stack(self._playback.player, self.maps.panel, self._below))
        self.main = self.frame(
            toolbar(controls.segments("change_layout", layouts), self.overlay_buttons()), self.stage
        )
        self.maps.on_double_tap(
            lambda _: self.state.param.update(
                change_layout="one" if self.state.change_layout == "all" else "all"
            )
        )

    def refresh(self) -> None:
        state, layout = self.state, self.state.change_layout
        self.settings.only_for(state.method)
        available = comparisons(self.dataset, state.days)
        for name, preset in self._presets.items():
            preset.param.update(
                disabled=available[name] is None,
                variant="contained" if available[name] == (state.compare, state.baseline) else "outlined",
            )
        for control in self._comparing:
            control.visible = layout != "day"
        self._listing.visible, self._below.visible = layout != "day", layout != "one"
        self.maps.only({"one": [2], "day": [0, 2]}.get(layout))
        key, source = self._source(intervals=False)
        self.work.submit(
            "difference",
            (key, state.strongest),
            partial(self._compare, source, state.strongest),
            self._arrived,
        )
        sentence = self.sum_up(layout == "districts", *self._source(intervals=True))
        shown = self._compared
        self.maps.decorate(state.overlays, shown.difference.dataset if shown else None)
        if shown is not None:
            outlined = shown if layout != "day" and state.strongest < 1 else None
            self.maps.outline("outlines", outlined, shown.spots.geometry.head(MOST_SPOTS).to_numpy, only=2)
        day_sentence = self._playback.refresh()
        if layout != "day":
            self._draw()
        self.finding.say(
            sentence
            or day_sentence
            or (describe_difference(shown.difference, shown.spots) if shown else "Working out the change…")
        )
        self.notes = (shown.difference.notes if shown else ()) + (
            self.districts.notes if self.districts else ()
        )
        if layout != "districts":
            self.explain(*([self._change] if layout == "one" else [self._activity, self._change]))

    def exports(self) -> Exports:
        if (shown := self._compared) is None:
            return {}
        layers: Exports = {"Difference map": shown.difference.layer}
        if len(shown.spots):
            layers["Hot spots"] = partial(hot_spot_layer, shown.difference, shown.threshold)
        layers |= {f"Map of {field.settings.period}": field.layer for field in shown.difference.fields}
        if self.state.change_layout == "districts" and self.districts and (sums := self.districts.layer):
            return {"Change by district": lambda: sums, **layers}
        return layers

    def figure_title(self) -> str:
        if self.state.change_layout == "day" or self._compared is None:
            return f"{self.dataset.name} through the day"
        return f"{self.dataset.name}: {self._compared.difference.name}"

    def section(self) -> "Callable[[], Section] | None":
        if (shown := self._compared) is None:
            return None

        def make() -> "Section":
            from cellfield.writers.figures import map_figure
            from cellfield.writers.report import Section

            difference, layer = shown.difference, shown.difference.layer()
            sides = [
                replace(
                    layer,
                    table=layer.table.assign(difference=values),
                    title=str(field.settings.period),
                    unit=difference.side_unit(),
                    centre=None,
                    log=True,
                )
                for field, values in zip(difference.fields, shown.sides, strict=True)
            ]
            spots = Scene().outlining("outlines", shown.spots.geometry.head(MOST_SPOTS).to_numpy())
            figures = [map_figure(sides, ".png"), map_figure([layer], ".png", spots)]
            tables = {f"Hot spots beyond ±{number(shown.threshold)}": shown.spots.drop(columns="geometry")}
            return Section(
                "Change",
                describe_difference(difference, shown.spots),
                figures,
                tables,
                layer.settings,
                difference.notes,
            )

        return make

    def recipe(self) -> Recipe:
        state = self.state
        keywords = {"measure": state.measure} | stated(state.settings(), state.method, self.dataset)
        call = invocation(
            "cellfield.difference", [state.compare, state.baseline, state.method], keywords, True
        )
        flags = {"period": state.compare, "baseline": state.baseline, "method": state.method, **keywords}
        if state.change_layout == "districts" and self.districts:
            call, flags = (
                f"{call}.sum_by({self.districts.sum_by!r})",
                flags | {"sum_by": self.districts.sum_by},
            )
        return recipe(self.dataset, "difference", flags, call, "change.csv")

    def _source(self, intervals: bool) -> tuple[Hashable, Callable[[Progress], Difference]]:
        state, session = self.state, self.session
        method, measure = state.method, state.measure
        sides: list[Settings] = [
            state.settings(period=period, intervals=intervals) for period in (state.compare, state.baseline)
        ]

        def source(progress: Progress) -> Difference:
            return Difference(
                (session.field(method, sides[0], progress), session.field(method, sides[1], progress)),
                measure,
            )

        return (measure, *(session.key(method, settings) for settings in sides)), source

    def _compare(
        self, source: Callable[[Progress], Difference], share: float, progress: Progress
    ) -> Compared:
        difference, known = source(progress), self._compared
        same = known is not None and (known.difference.fields, known.difference.measure) == (
            difference.fields,
            difference.measure,
        )
        sides, values = (
            (known.sides, known.values) if known and same else (difference.sides, difference.values)
        )
        threshold = threshold_keeping(values, share)
        return Compared(difference, sides, values, threshold, difference.hot_spots(threshold))

    def _arrived(self, compared: Compared) -> None:
        self._compared = compared
        self.refresh()

    def _draw(self) -> None:
        maps, shown = self.maps, self._compared
        if shown is None:
            for place, title in enumerate((self.state.compare, self.state.baseline, "Difference")):
                maps.title(place, title, "working…")
            return
        difference, pending = shown.difference, self.work.pending("difference")
        self._activity.set(Scale.spanning(shown.sides, log=self.state.log), difference.side_unit())
        self._change.set(Scale.spanning([shown.values], centre=0), difference.unit, shown.threshold)
        periods = [str(field.settings.period) for field in difference.fields]
        for place, role in enumerate(("the period", "the baseline")):
            maps.show(place, shown.sides[place], self._activity)
            maps.title(place, periods[place], f"{role}; {number(np.nansum(shown.sides[place]))} in all")
        maps.show(2, shown.values, self._change)
        beyond = (
            f"coloured and outlined beyond ±{number(shown.threshold)}"
            if shown.threshold
            else "every change is coloured"
        )
        maps.title(2, "Difference", "updating…" if pending else beyond, f"by {difference.fields[0].label}")
        maps.read_out({0: periods[0], 1: periods[1], 2: "Difference"})
        net = {"absolute": "Net change", "percent": "Change, %", "share": "Share, points"}[difference.measure]
        titles = {"rank": "Rank", "district": "District", "area_km2": "km²", "net_change": net}
        if self.dataset.districts is None:
            del titles["district"]
        self._spots.show(shown.spots.head(MOST_SPOTS), titles, wide="district")
        more = f", the first {MOST_SPOTS} of {len(shown.spots):,}" if len(shown.spots) > MOST_SPOTS else ""
        self._spots_title.say(
            f"Hot spots{more}: click one to zoom there"
            if len(shown.spots)
            else "No area changes by more than the threshold"
        )

    def _preset(self, name: str) -> None:
        if pair := comparisons(self.dataset, self.state.days)[name]:
            self.state.param.update(compare=pair[0], baseline=pair[1])

    def _zoom(self, row: int) -> None:
        if self._compared is not None and row < len(self._compared.spots):
            self.maps.zoom_to(self._compared.spots.geometry.iloc[row])


def _share(share: float) -> str:
    return "none" if share == 1 else f"top {100 * share:g}% of squares"
