"""Two periods in the Change tab: their maps, their difference and its hot spots."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress
from cellfield.change.difference import Difference, fit_difference
from cellfield.change.findings import ROUGHNESS, describe_difference
from cellfield.change.hot_spots import clear_first, hot_spot_layer, threshold_keeping
from cellfield.model.settings import Settings
from cellfield.plotting.scales import Scale, number
from cellfield.plotting.scene import Scene
from cellfield.results.reconstruction import TRUTH
from cellfield.results.running import Run
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.session.recipes import Recipe, invocation, recipe, stated
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import State
from cellfield_dashboard.views.change.showing import CHANGE, FIRST, SECOND, Showing, Stage
from cellfield_dashboard.views.shared.base import Exports
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    import geopandas as gpd

    from cellfield.writers.report import Section

MOST_SPOTS = 200
NET = {"absolute": "Net change", "percent": "Change, %", "share": "Share, points"}
Source = Callable[[Progress], Difference]


def difference_of(session: Session, state: State) -> Source:
    """The function that gives the difference that some controls ask for, in the totals' own unit."""
    return _keyed(session, state, state.method, state.settings(period=None, intervals=False))[1]


def _keyed(session: Session, state: State, method: str, settings: Settings) -> tuple[Hashable, Source]:
    """All that a difference depends on, and the function that gives it, with no intervals."""
    periods, measure, mend = (state.compare, state.baseline), state.measure, not state.keep_outages
    key = "difference", periods, mend, session.key(method, settings)

    def source(progress: Progress) -> Difference:
        fit = partial(
            fit_difference,
            *(session.dataset, *periods, method, "absolute", vars(settings), Run(progress)),
            mend=mend,
            fit=lambda _, own, run: session.field(method, own, run.progress),
        )
        return replace(session.recall(key, fit), measure=measure)

    return (key, measure), source


@dataclass(frozen=True, eq=False)
class Compared:
    """A difference with what is shown of it. The hot spots that are clear come first."""

    key: Hashable
    difference: Difference
    sides: tuple[Floats, Floats]
    values: Floats
    threshold: float
    spots: "gpd.GeoDataFrame"

    @property
    def outlined(self) -> "gpd.GeoDataFrame":
        return self.spots[self.spots["clear"] == 1].head(MOST_SPOTS)


class Comparing(Showing):
    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._compared: Compared | None = None
        # Even patches, which stand in until the first real difference comes.
        self._preview: Compared | None = None
        self._drawn: tuple[Hashable, Difference] | None = None
        self._table, self._title = Table("hot-spots", self._zoom), Text("heading", margin=(0, 8))
        self.caution = Text("hint", ROUGHNESS, margin=(0, 16)).pane
        self.listing = stack(self._title.pane, self._table.panel)

    @property
    def has_outages(self) -> bool:
        source = self._compared and self._compared.difference.source
        return bool(source and source.notes)

    def refresh(self) -> str:
        state, view, layout = self._state, self._view, self._state.change_layout
        key, source = _keyed(self._session, state, state.method, self._stage.settings())
        if self._compared is None and state.method not in ("patched", TRUTH):
            quick = _keyed(
                self._session, state, "patched", self._stage.settings("patched", coverage="nearest")
            )
            view.work.submit("preview", quick[0], partial(self._compare, *quick, None), self._previewed)
        compute = partial(self._compare, key, source, state.strongest)
        view.work.submit("difference", (key, state.strongest), compute, self._arrived)
        self.listing.visible = True
        self._maps.only([CHANGE] if layout == "one" else None)
        sentence = view.sum_up(layout == "districts", key, partial(self._with_intervals, key, source))
        shown = self._compared
        self._maps.decorate(state.overlays, shown.difference.dataset if shown else None)
        self._draw_maps()
        self._draw_table()
        self.notes = (shown.difference.notes if shown else ()) + (
            view.districts.notes if view.districts else ()
        )
        self.caution.visible = state.method != TRUTH
        return sentence or (
            describe_difference(shown.difference, shown.spots) if shown else "Working out the change…"
        )

    def rest(self) -> None:
        self.listing.visible = self.caution.visible = False
        self._maps.overlay("outlines", None, list)
        self._stop("preview", "difference", "sums", "area")

    def exports(self) -> Exports:
        if (shown := self._compared) is None:
            return {}
        difference, districts = shown.difference, self._view.districts
        layers: Exports = {"Difference map": replace(difference, intervals=True).layer}
        if len(shown.spots):
            layers["Hot spots"] = partial(hot_spot_layer, difference, shown.threshold)
        layers |= {
            f"Map of {name}": field.layer
            for name, field in zip(difference.names, difference.fields, strict=True)
        }
        if self._state.change_layout == "districts" and districts and (sums := districts.layer):
            return {"Change by district": lambda: sums, **layers}
        return layers

    def figure_title(self) -> str:
        name = self._view.dataset.name
        return name if self._compared is None else f"{name}: {self._compared.difference.name}"

    def section(self) -> "Callable[[], Section] | None":
        return None if self._compared is None else partial(_section, self._compared)

    def recipe(self) -> Recipe:
        state, dataset, districts = self._state, self._view.dataset, self._view.districts
        keywords = {"measure": state.measure} | ({"keep_outages": True} if state.keep_outages else {})
        keywords |= stated(self._stage.settings(intervals=True), state.method, dataset)
        call = invocation(
            "cellfield.difference", [state.compare, state.baseline, state.method], keywords, True
        )
        flags = {"period": state.compare, "baseline": state.baseline, "method": state.method, **keywords}
        if state.change_layout == "districts" and districts:
            call, flags["sum_by"] = f"{call}.sum_by({districts.sum_by!r})", districts.sum_by
        return recipe(dataset, "difference", flags, call, "change.csv")

    def _compare(self, key: Hashable, source: Source, share: float | None, progress: Progress) -> Compared:
        """With no `share`, there is no threshold and no hot spot."""
        known = self._compared
        if known is not None and known.key == key:
            difference, sides, values = known.difference, known.sides, known.values
        else:
            difference = source(progress)
            values = difference.shown
            first, second = (
                np.where(field.withheld(field.values), np.nan, side)
                for field, side in zip(difference.fields, difference.sides, strict=True)
            )
            sides = first, second
        threshold = 0.0 if share is None else threshold_keeping(values, share)
        spots = difference.hot_spots(np.inf if share is None else threshold)
        return Compared(key, difference, sides, values, threshold, clear_first(spots))

    def _with_intervals(self, key: Hashable, source: Source, progress: Progress) -> Difference:
        """Only the latest is kept, as its draws are two hundred times a map."""
        if (drawn := self._drawn) is None or drawn[0] != key:
            drawn = self._drawn = key, replace(source(progress), intervals=True)
        return drawn[1]

    def _previewed(self, preview: Compared) -> None:
        if self._compared is None:
            self._preview = preview
            self._view.refresh()

    def _arrived(self, compared: Compared) -> None:
        self._compared, self._preview = compared, None
        self._view.work.cancel("preview")
        self._view.refresh()

    def _draw_maps(self) -> None:
        maps, stage, state = self._maps, self._stage, self._state
        if (shown := self._compared or self._preview) is None:
            for place, title in enumerate((state.compare, state.baseline, "Difference")):
                maps.show(place, None, stage.activity)
                maps.title(place, title, "working…")
            stage.explain()
            return
        difference, beyond = shown.difference, f"±{number(shown.threshold)}"
        stage.activity.set(Scale.spanning(shown.sides, log=state.log), difference.side_unit())
        stage.change.set(Scale.spanning([shown.values], centre=0), difference.unit, shown.threshold)
        for place, role in ((FIRST, "the period"), (SECOND, "the baseline")):
            maps.show(place, shown.sides[place], stage.activity)
            whole = number(float(difference.fields[place].values.sum()) / difference.divisors[place])
            maps.title(place, difference.names[place], f"{role}; {whole} in all")
        maps.show(CHANGE, shown.values, stage.change)
        detail = f"grey within {beyond}" if shown.threshold else "every change is coloured"
        outlined = shown if state.strongest < 1 and len(shown.outlined) else None
        detail += "; outlined if clear" * bool(outlined)
        if shown is self._preview:
            detail = "a first sketch; working…"
        elif self._view.work.pending("difference"):
            detail = "updating…"
        maps.title(CHANGE, "Difference", detail, f"by {difference.fields[0].label}")
        maps.keys["outlines"] = "clear hot spots"
        maps.outline("outlines", outlined, shown.outlined.geometry.to_numpy, only=CHANGE)
        maps.read_out(dict(enumerate((*difference.names, "Difference"))))
        stage.explain(stage.activity.legend() * (FIRST in maps.showing), stage.change.legend())

    def _draw_table(self) -> None:
        if (shown := self._compared) is None:
            self._title.say("Looking for hot spots…")
            return
        spots, clear = shown.spots.head(MOST_SPOTS), int(shown.spots["clear"].sum())
        titles = {"rank": "Rank", "districts": "Districts", "area_km2": "km²"}
        titles |= {"net_change": NET[shown.difference.measure], "clear": "Clear"}
        if self._view.dataset.districts is None:
            del titles["districts"]
        self._table.show(spots.assign(clear=np.where(spots["clear"], "yes", "no")), titles, wide="districts")
        count = f"{clear:,} of {len(shown.spots):,}" if clear else f"none of {len(shown.spots):,}"
        self._title.say(
            f"Hot spots: {count} clear. Click one to zoom there"
            if len(spots)
            else "No area changes by more than the threshold"
        )

    def _zoom(self, row: int) -> None:
        if self._compared is not None and row < len(self._compared.spots):
            self._maps.zoom_to(self._compared.spots.geometry.iloc[row])


def _section(shown: Compared) -> "Section":
    from cellfield.writers.figures import map_figure
    from cellfield.writers.report import Section

    difference, layer = shown.difference, shown.difference.layer()
    like_a_field = replace(layer, unit=difference.side_unit(), centre=None, log=True)
    sides = [
        replace(like_a_field, table=layer.table.assign(difference=values), title=name)
        for name, values in zip(difference.names, shown.sides, strict=True)
    ]
    scene = Scene(keys={"outlines": "clear hot spots"}).outlining(
        "outlines", shown.outlined.geometry.to_numpy()
    )
    spots = shown.spots.drop(columns=["geometry", "district"])
    return Section(
        "Change",
        describe_difference(difference, shown.spots),
        [map_figure(sides, ".png"), map_figure([layer], ".png", scene)],
        {f"Hot spots beyond ±{number(shown.threshold)}, the clear ones first": spots},
        layer.settings,
        difference.notes + (ROUGHNESS,) * (not difference.fields[0].is_truth),
    )
