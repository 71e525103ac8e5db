"""The controls of a reconstruction, which several tabs show, each only those that act on it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cellfield.evaluation.tuning import chosen_bandwidth, chosen_lambda
from cellfield.model.methods import TRUTH
from cellfield.model.settings import Settings
from cellfield.runs import unread
from cellfield_dashboard.session.periods import period_options
from cellfield_dashboard.session.state import CONTROLS
from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.widgets.controls import button

LAMBDAS = [float(f"{step}e{exponent}") for exponent in range(-4, 3) for step in (1, 3)] + [1000.0]
BANDWIDTHS = [50.0, *(float(h) for h in range(100, 1001, 100)), 1250.0, 1500.0, 2000.0, 3000.0]
COUNTS = [10, 25, 50, 75, 100, 150, 200, 300, 400, 600, 800, 1000, 2000, 4000, 6000, 10_000, 20_000, 60_000]
TYPE_ONE = "Pick one, or type one: weekdays 22:00-02:00."
_OF_SIMULATION = ("station_count", "network", "seed", "placement")
_LINK = {
    "variant": "text",
    "margin": (-8, 11, 0, 11),
    "align": "start",
    "sx": {"py": 0, "fontSize": "0.75rem"},
}


class SettingControls:
    """Makes each control when it is asked for; one that the dataset gives no use for is left out."""

    def __init__(self, view: View) -> None:
        self._view, self._controls, self._dataset = view, view.controls, view.dataset
        self._made: dict[str, list[Any]] = {}

    def __call__(self, *names: str) -> list[Any]:
        """The widgets of some controls, by their names in links."""
        for name in names:
            simulated = name in _OF_SIMULATION and self._dataset.truth is None
            self._made[name] = [] if simulated else getattr(self, f"_{name}", partial(self._plain, name))()
        return [widget for name in names for widget in self._made[name]]

    def follow(self, *shown: Settings) -> None:
        """Show only the controls that act on one of these. With none, all are hidden."""
        for name in self._made:
            option = CONTROLS[name].name
            acts = any(option not in unread(self._dataset, each) for each in shown)
            if option == "min_count" and self._dataset.quantity != "people":
                acts = acts and any(each.residents for each in shown)
            self.show(name, acts)

    def show(self, name: str, visible: bool) -> None:
        for widget in self._made[name]:
            widget.visible = visible

    def period_input(self, name: str, **words: str) -> Any:
        return self._controls.text(name, period_options(self._dataset), self._dataset.slots_in, **words)

    def method_select(self, *, truth: bool = True, **look: Any) -> Any:
        return self._controls.select(
            "method", without=[] if truth and self._dataset.truth else [TRUTH], **look
        )

    def _plain(self, name: str) -> list[Any]:
        """The widget that its declaration calls for."""
        controls, declared = self._controls, CONTROLS[name]
        return [
            (
                controls.select
                if declared.choices
                else controls.switch
                if declared.kind is bool
                else controls.number
            )(name)
        ]

    def _method(self) -> list[Any]:
        return [self.method_select()]

    def _period(self) -> list[Any]:
        timeline = self._dataset.timeline
        words = {} if timeline.starts is None else {"hint": TYPE_ONE}
        return [self.period_input("period", **words)] if len(timeline) > 1 else []

    def _residents(self) -> list[Any]:
        own = "People, as counted" if self._dataset.quantity == "people" else "Activity, as measured"
        labels = {"": own} | {name: f"People, by '{name}'" for name in self._dataset.count_features}
        return [self._controls.select("residents", labels)] if len(labels) > 1 else []

    def _station_count(self) -> list[Any]:
        dataset, state = self._dataset, self._view.state
        counts = [count for count in COUNTS if count <= len(dataset.grid) // 2.5]
        own = "" if dataset.stations is None else f"the {len(dataset.stations):,} given"
        widget = self._controls.slider("station_count", counts, "{:,}".format, own).widget

        def name(*_: Any) -> None:
            sectored = state.network == "realistic" and state.station_count is not None
            widget.label = "Masts, with sectors" if sectored else "Stations"

        name()
        state.param.watch(name, ["network", "station_count"])
        return [widget]

    def _coverage(self) -> list[Any]:
        return [self._controls.select("coverage", {"": "Each method's own", **CONTROLS["coverage"].choices})]

    def _lam(self) -> list[Any]:
        choose = partial(self._choose, "lam", chosen_lambda)
        return [
            self._controls.slider("lam", LAMBDAS, "{:.4g}".format).widget,
            button("Choose λ for me", choose, **_LINK),
        ]

    def _bandwidth(self) -> list[Any]:
        slider = self._controls.slider("bandwidth", BANDWIDTHS, "{:,g} m".format)
        return [
            slider.widget,
            button("Choose h0 for me", partial(self._choose, "bandwidth", chosen_bandwidth), **_LINK),
        ]

    def _features(self) -> list[Any]:
        names = self._dataset.feature_names
        return [self._controls.several("features", names)] if names else []

    def _choose(self, name: str, chosen: Callable[..., float]) -> None:
        view = self._view
        settings = view.session.options(Settings, method="css" if name == "lam" else view.state.kde)
        view.attempt(
            f"choose {name}",
            partial(chosen, self._dataset, settings),
            lambda best: setattr(view.state, name, best),
        )
