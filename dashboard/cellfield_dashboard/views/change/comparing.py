"""Two periods in the Change tab: their maps, their difference and its hot spots."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress, silent
from cellfield.change.difference import ROUGHNESS, Difference
from cellfield.model.methods import TRUTH
from cellfield.model.options import DifferenceOptions
from cellfield.plotting.scales import Scale, number
from cellfield.plotting.scene import Scene
from cellfield.results.result import Part
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.session.exports import Export, Exports
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.views.change.showing import CHANGE, FIRST, SECOND, SKETCH, Showing, Stage
from cellfield_dashboard.views.shared.districts import zones_of
from cellfield_dashboard.widgets.boxes import stack
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    import geopandas as gpd

    from cellfield.writers.report import Section

MOST_SPOTS = 200
NET = {"absolute": "Net change", "percent": "Change, %", "share": "Share, points"}


@dataclass(frozen=True, eq=False)
class Compared:
    """A difference with what is shown of it. The hot spots that are clear come first."""

    difference: Difference
    sides: tuple[Floats, ...]
    threshold: float
    spots: "gpd.GeoDataFrame"

    @classmethod
    def of(
        cls, session: Session, options: DifferenceOptions, share: float | None, progress: Progress = silent
    ) -> "Compared":
        """With no `share`, there is no threshold and no hot spot."""
        difference = session.run(options, progress)
        threshold = 0.0 if share is None else difference.threshold_keeping(share)
        spots = difference.hot_spots(np.inf if share is None else threshold)
        return cls(
            difference,
            difference.shown_sides,
            threshold,
            spots.sort_values("clear", ascending=False, kind="stable"),
        )

    @property
    def outlined(self) -> "gpd.GeoDataFrame":
        return self.spots[self.spots["clear"] == 1].head(MOST_SPOTS)


class Comparing(Showing):
    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._compared: Compared | None = None
        self._table, self._title = Table("hot-spots", self._zoom), Text("heading", margin=(0, 8))
        self.caution = Text("hint", ROUGHNESS, margin=(0, 16)).pane
        self.listing = stack(self._title.pane, self._table.panel)

    @property
    def has_outages(self) -> bool:
        source = self._compared and self._compared.difference.source
        return bool(source and source.notes)

    def options(self) -> DifferenceOptions:
        return self._session.options(DifferenceOptions)

    def refresh(self) -> str:
        state, view, layout, options = self._state, self._view, self._state.change_layout, self.options()
        compare = partial(Compared.of, self._session)
        shown = self._compared = view.work.ask(
            "difference", (options.key(), state.strongest), partial(compare, options, state.strongest)
        )
        preview = None
        if shown is None and view.work.pending("difference") and state.method not in ("patched", TRUTH):
            quick = options.changed(**SKETCH)
            preview = view.work.ask("preview", quick.key(), partial(compare, quick, None), stale=False)
        self.listing.visible, self.caution.visible = True, not options.is_truth
        self._maps.only([CHANGE] if layout == "one" else None)
        sentence = view.sum_up(layout == "districts", options)
        self._maps.decorate(state.overlays, shown.difference.dataset if shown else None)
        self._draw_maps(shown or preview)
        self._draw_table()
        summed = view.districts.notes if view.districts and layout == "districts" else ()
        self.notes = (*shown.difference.notes, *summed) if shown else ()
        self.credit = shown.difference.fields[0].credit if shown else view.dataset.attribution
        return sentence or (
            shown.difference.finding(shown.spots) if shown else view.unanswered("Working out the change…")
        )

    def rest(self) -> None:
        self.listing.visible = self.caution.visible = False
        self._maps.overlay("outlines", None, list)

    def exports(self) -> Exports:
        options, share, shown, exports = self.options(), self._state.strongest, self._compared, {}
        code: dict[str, Any] = {"out": "change.csv"}
        if self._state.change_layout == "districts" and (zones := zones_of(self._view)):
            exports["Change by district"], code = Export(options, "change.csv", zones), {}
        elif shown and shown.difference.options.key() == options.key():
            # The code needs the threshold as a number, which is known once the difference is.
            threshold = shown.difference.threshold_keeping(share)
            code["flags"] = {"hot_spots": "hot-spots.csv", "threshold": threshold}
            code["after"] = f"hot_spots = result.hot_spots({threshold!r})"
        return exports | {
            "Difference map": Export(options, **code),
            "Hot spots": Export(
                options, take=lambda change: change.spots_part(change.threshold_keeping(share))
            ),
            f"Map of {options.period}": Export(options, take=partial(_side, FIRST)),
            f"Map of the baseline, {options.baseline}": Export(options, take=partial(_side, SECOND)),
        }

    def figure_title(self) -> str:
        name = self._view.dataset.name
        return name if self._compared is None else f"{name}: {self._compared.difference.name}"

    def section(self) -> "Callable[[], Section]":
        compare = partial(Compared.of, self._session, self.options(), self._state.strongest)
        return lambda: _section(compare())

    def _draw_maps(self, shown: Compared | None) -> None:
        maps, stage, state = self._maps, self._stage, self._state
        if shown is None:
            for place, title in enumerate((state.compare, state.baseline, "Difference")):
                maps.show(place, None, stage.activity)
                maps.title(place, title, self._view.awaiting())
            maps.overlay("outlines", None, list)
            stage.explain()
            return
        difference, beyond = shown.difference, f"±{number(shown.threshold)}"
        stage.activity.set(Scale.spanning(shown.sides, log=state.log), difference.side_unit())
        stage.change.set(Scale.spanning([difference.shown], centre=0), difference.unit, shown.threshold)
        for place, role in ((FIRST, "the period"), (SECOND, "the baseline")):
            maps.show(place, shown.sides[place], stage.activity)
            whole = number(float(difference.fields[place].values.sum()) / difference.divisors[place])
            maps.title(place, difference.names[place], f"{role}; {whole} in all")
        maps.show(CHANGE, difference.shown, stage.change)
        detail = f"grey within {beyond}" if shown.threshold else "every change is coloured"
        outlined = shown if state.strongest < 1 and len(shown.outlined) else None
        detail += "; outlined if clear" * bool(outlined)
        if shown is not self._compared:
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
            self._title.say(self._view.awaiting("Looking for hot spots…", ""))
            self._table.say("")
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


def _side(number: int, difference: Difference) -> Part:
    """One of the two periods, in the unit in which they are compared."""
    layer = difference.fields[number].layer()
    table = layer.table.assign(estimate=difference.shown_sides[number])
    title = f"{difference.dataset.name}: {difference.fields[number].label}, {difference.names[number]}"
    return Part(replace(layer, table=table, title=title, unit=difference.side_unit()))


def _section(shown: Compared) -> "Section":
    from cellfield.writers.figures import map_figure
    from cellfield.writers.report import Section

    difference, layer = shown.difference, shown.difference.bare_layer()
    sides = [
        replace(_side(number, difference).layer(), title=name) for number, name in enumerate(difference.names)
    ]
    scene = Scene(keys={"outlines": "clear hot spots"}).outlining(
        "outlines", shown.outlined.geometry.to_numpy()
    )
    spots = shown.spots.drop(columns=["geometry", "district"])
    return Section(
        "Change",
        difference.finding(shown.spots),
        [map_figure(sides, ".png"), map_figure([layer], ".png", scene)],
        {f"Hot spots beyond ±{number(shown.threshold)}, the clear ones first": spots},
        layer.settings,
        difference.notes + (ROUGHNESS,) * (not difference.fields[0].is_truth),
        layer.credit,
    )
