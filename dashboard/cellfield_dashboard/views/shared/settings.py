"""The controls of a reconstruction, which several tabs show, each only those that act on it."""

from collections.abc import Iterable
from typing import Any

from cellfield.base.progress import Progress
from cellfield.evaluation import bandwidth, held_out
from cellfield.model.methods import METHODS
from cellfield.results.posing import pose
from cellfield.results.reconstruction import TRUTH
from cellfield_dashboard.session.periods import period_options
from cellfield_dashboard.session.state import variants
from cellfield_dashboard.views.shared.base import View
from cellfield_dashboard.widgets.controls import button

LAMBDAS = [float(f"{step}e{exponent}") for exponent in range(-4, 3) for step in (1, 3)] + [1000.0]
BANDWIDTHS = [50.0, *(float(h) for h in range(100, 1001, 100)), 1250.0, 1500.0, 2000.0, 3000.0]
COUNTS = [10, 25, 50, 75, 100, 150, 200, 300, 400, 600, 800, 1000, 2000, 4000, 6000, 10_000, 20_000, 60_000]
_LINK = {
    "variant": "text",
    "margin": (-8, 11, 0, 11),
    "align": "start",
    "sx": {"py": 0, "fontSize": "0.75rem"},
}


class SettingControls:
    """Makes each control on first use; one that the dataset gives no use for is left out."""

    def __init__(self, view: View) -> None:
        self._view, self._controls, self._dataset = view, view.controls, view.dataset
        self._made: dict[str, list[Any]] = {}

    def __call__(self, *names: str) -> list[Any]:
        for name in names:
            self._made[name] = getattr(self, f"_{name}")()
        return [widget for name in names for widget in self._made[name]]

    def only_for(self, method: str | None) -> None:
        """Hide the controls that a method does not read; None reads only the network's."""
        read = METHODS[method].settings if method in METHODS else ()
        simulated = method != TRUTH and self._view.state.station_count is not None
        wanted = dict.fromkeys(("station_count", "coverage", "residents"), method != TRUTH)
        wanted |= dict.fromkeys(("network", "seed", "placement"), simulated)
        for name in self._made.keys() - {"method", "period"}:
            self.show([name], wanted.get(name, name in read))

    def show(self, names: Iterable[str], visible: bool) -> None:
        for name in names:
            for widget in self._made[name]:
                widget.visible = visible

    def period_input(self, name: str, label: str, help: str) -> Any:
        return self._controls.text(name, label, help, period_options(self._dataset), self._dataset.slots_in)

    def method_options(self) -> dict[str, str]:
        truth = {} if self._dataset.truth is None else {"Truth": TRUTH}
        return truth | {method.label: name for name, method in METHODS.items()}

    def _method(self) -> list[Any]:
        return [
            self._controls.select("method", "Method", "How the totals become a map.", self.method_options())
        ]

    def _period(self) -> list[Any]:
        timeline = self._dataset.timeline
        help = (
            "The time that is mapped."
            if timeline.starts is None
            else "Pick one, or type one: weekdays 22:00-02:00."
        )
        return [self.period_input("period", "Period", help)] if len(timeline) > 1 else []

    def _station_count(self) -> list[Any]:
        dataset = self._dataset
        if dataset.truth is None:
            return []
        counts = [count for count in COUNTS if count <= len(dataset.grid) // 2.5]
        own = "" if dataset.stations is None else f"the {len(dataset.stations):,} given"
        help, state = "Simulated from the truth; more add to the same.", self._view.state
        widget = self._controls.slider("station_count", "Stations", help, counts, "{:,}".format, own).widget

        def name(*_: Any) -> None:
            sectored = state.network == "realistic" and state.station_count is not None
            widget.label = "Masts, with sectors" if sectored else "Stations"

        name()
        state.param.watch(name, ["network", "station_count"])
        return [widget]

    def _network(self) -> list[Any]:
        options = {"Ideal: the nearest mast": "ideal", "Realistic: sectors and radio": "realistic"}
        help = "How phones choose a simulated station."
        return (
            []
            if self._dataset.truth is None
            else [self._controls.select("network", "Network", help, options)]
        )

    def _coverage(self) -> list[Any]:
        stations = self._dataset.stations
        if self._dataset.connections is not None or (stations is not None and stations.areas is not None):
            return []
        options = {
            "Each method's own": "",
            "Let the totals choose": "auto",
            "The nearest station": "nearest",
            "Overlapping radio": "radio",
        }
        return [self._controls.select("coverage", "Coverage", "Who is taken to serve each square.", options)]

    def _lam(self) -> list[Any]:
        slider = self._controls.slider(
            "lam", "Smoothness λ", "Higher makes SSR and CSS smoother.", LAMBDAS, "{:.4g}".format
        )
        return [slider.widget, button("Choose λ for me", self._choose_lambda, **_LINK)]

    def _bandwidth(self) -> list[Any]:
        help = "How far KDE spreads each total."
        slider = self._controls.slider("bandwidth", "Bandwidth h0", help, BANDWIDTHS, "{:,g} m".format)
        return [slider.widget, button("Choose h0 for me", self._choose_bandwidth, **_LINK)]

    def _features(self) -> list[Any]:
        help = "What else is known of each square."
        names = self._dataset.feature_names
        return [self._controls.several("features", "Features", help, names)] if names else []

    def _seed(self) -> list[Any]:
        help = "Another number draws another network."
        return [] if self._dataset.truth is None else [self._controls.whole_number("seed", "Seed", help)]

    def _placement(self) -> list[Any]:
        options, help = (
            {"Where it is busy": "activity", "Uniformly": "uniform"},
            "How simulated stations are drawn.",
        )
        return (
            []
            if self._dataset.truth is None
            else [self._controls.select("placement", "Station placement", help, options)]
        )

    def _ssr(self) -> list[Any]:
        options = {METHODS[name].label: name for name in variants("ssr")}
        return [
            self._controls.select(
                "ssr", "SSR variant", "Fit all squares, or only those with a station.", options
            )
        ]

    def _kde(self) -> list[Any]:
        options = {METHODS[name].label: name for name in variants("kde")}
        return [
            self._controls.select("kde", "KDE variant", "Adaptive narrows where stations are dense.", options)
        ]

    def _cutoff(self) -> list[Any]:
        return [self._controls.switch("cutoff", "Cut KDE off at h", "As Yang et al. print the kernel.")]

    def _solver(self) -> list[Any]:
        help = "Both give the same map; OSQP is slower."
        return [self._controls.select("solver", "CSS solver", help, {"ADMM": "admm", "OSQP": "osqp"})]

    def _choose_lambda(self) -> None:
        settings = self._view.state.settings("css")

        def choose(progress: Progress) -> float:
            problem, _ = pose(self._dataset.observed(settings), settings.period)
            return held_out.best_lambda(held_out.lambda_curve(problem, settings, progress))

        self._view.work.submit(
            "choose λ", object(), choose, lambda lam: self._view.state.param.update(lam=round(lam, 3))
        )

    def _choose_bandwidth(self) -> None:
        state = self._view.state
        settings = state.settings(state.kde)

        def choose(progress: Progress) -> float:
            sites = pose(self._dataset.observed(settings), settings.period)[0].sites
            curve = bandwidth.cross_validation(bandwidth.distinct(sites), settings.method, progress)
            return bandwidth.best_bandwidth(curve)

        self._view.work.submit("choose h0", object(), choose, lambda best: state.param.update(bandwidth=best))
