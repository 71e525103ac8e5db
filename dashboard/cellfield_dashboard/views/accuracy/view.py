"""The Accuracy tab: how far can I trust it?"""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellfield.base.caching import Recent
from cellfield.base.errors import InputError
from cellfield.base.progress import Progress
from cellfield.evaluation.charts import MEASURE_LABELS, charts, method_label
from cellfield.evaluation.study import Evaluation
from cellfield.model.options import EvaluationOptions
from cellfield.plotting.headings import headings_of
from cellfield.plotting.scene import Scene
from cellfield_dashboard.charts.panes import figure_pane
from cellfield_dashboard.charts.tables import Table
from cellfield_dashboard.session.exports import Export, Exports
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import CONTROLS
from cellfield_dashboard.views.accuracy.studies import Studies
from cellfield_dashboard.views.shared.base import View, side
from cellfield_dashboard.views.shared.settings import SettingControls
from cellfield_dashboard.widgets.boxes import across, stack
from cellfield_dashboard.widgets.controls import button, toolbar
from cellfield_dashboard.widgets.text import Text

if TYPE_CHECKING:
    from cellfield.writers.report import Section

# The charts of each topic; "errors" is the table.
TOPICS = {
    "methods": ("errors", "errors_by_network", "error_distribution", "cross_section"),
    "places": ("district_nmae", "displacement"),
    "settings": ("error_by_lambda", "error_by_bandwidth", "error_by_station_count", "convergence"),
    "held-out": ("held_out_error", "held_out_by_lambda", "cross_validation", "log_density"),
}
WITHOUT_TRUTH = {
    "methods": ("held_out_error", "totals_broken", "held_out_by_lambda", "convergence"),
    "settings": ("cross_validation", "log_density"),
}
# The topics with charts that follow the choice of measure.
MEASURED = ("methods", "settings")
PLANS_KEPT = 4
COLUMNS = headings_of("method", "mre", "nmae", "top_found", "totals_broken", "coverage")
AGAINST_TRUTH = (
    "MRE is the mean relative error per square, which nearly empty squares dominate. NMAE is the sum of all "
    "errors over the sum of the truth. "
)
HELD_OUT = (
    "With no features chosen, “+ features” uses them all. Held-out error needs no truth: each method must "
    "recover totals that it was not given. Under radio coverage whole masts are hidden; otherwise "
    "neighbours are merged."
)


class AccuracyView(View):
    """The studies run in the background, and each chart appears when its study is done."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._recent = Recent(PLANS_KEPT)
        # The options whose studies the user has cancelled.
        self._cancelled: EvaluationOptions | None = None
        self._drawn: list[Any] = [None] * 4
        truth = self.dataset.truth is not None
        self._topics = TOPICS if truth else WITHOUT_TRUTH
        if truth and self.dataset.districts is None:
            self._topics = TOPICS | {"places": ("displacement", "error_distribution")}
        topics = self.controls.segments("topic", CONTROLS["topic"].choices.keys() - self._topics.keys())
        self._run = button("Cancel", self._toggle)
        self._measure, self._settings = self.controls.select("error", MEASURE_LABELS), SettingControls(self)
        self.sidebar = side(
            self._measure,
            *self._settings("period", "station_count", "network", "coverage", "lam", "bandwidth", "features"),
            *self._settings("seed", "placement", "least_people"),
            Text(
                "hint", HELD_OUT if self.dataset.truth is None else AGAINST_TRUTH + HELD_OUT, margin=(12, 16)
            ).pane,
        )
        self._table = Table("errors")
        self._titles = [Text("heading", margin=(4, 8, 0, 8)) for _ in self._drawn]
        self._boxes = [stack() for _ in self._drawn]
        self._cells = [
            stack(title.pane, box, styles={"font-size": "calc(12px * var(--type, 1))"})
            for title, box in zip(self._titles, self._boxes, strict=True)
        ]
        self._rows = [across(*self._cells[start : start + 2], margin=(0, 8)) for start in (0, 2)]
        self.main = self.frame(toolbar(topics, self._run), *self._rows)

    @property
    def evaluation(self) -> Evaluation | None:
        """As far as the studies under the options in force have come."""
        return self._studies(self._options()).evaluation

    @property
    def _stopped(self) -> bool:
        return self._cancelled == self._options()

    def refresh(self) -> None:
        options = self._options()
        self._settings.follow(options)
        if not self._stopped:
            self.work.ask("studies", options, partial(self._study, self._studies(options)), 0.3, aside=True)
        self._draw()

    def leave(self) -> None:
        """Sweeps would slow the other tabs, so an unfinished run stops, and starts again on return."""
        self.work.cancel("studies")

    def exports(self) -> Exports:
        def so_far(options: EvaluationOptions) -> Evaluation:
            if (evaluation := self._studies(options).evaluation) is None:
                raise InputError("No study with these choices is done yet.")
            return evaluation

        export = partial(Export, self._options(), endings=[".zip"], runner=so_far)
        return {
            f"Tables and {kind.upper()} figures": export(
                "evaluation" * (kind == "png"), writer=partial(_zipped, f".{kind}")
            )
            for kind in ("png", "svg", "pdf")
        }

    def section(self) -> "Callable[[], Section] | None":
        return evaluation.section if (evaluation := self.evaluation) else None

    def _options(self) -> EvaluationOptions:
        return self.session.options(EvaluationOptions, rho=None, solver="admm", residents=None)

    def _studies(self, options: EvaluationOptions) -> Studies:
        return self._recent.get(options, partial(Studies, self.dataset, options))

    def _study(self, studies: Studies, progress: Progress) -> None:
        for _ in studies.run(progress):
            self.session.later(self.redraw)

    def _toggle(self) -> None:
        self._cancelled = None if self._stopped else self._options()
        self.update()

    def _draw(self) -> None:
        evaluation, running = self.evaluation, self.work.pending("studies") and not self._stopped
        self.notes = evaluation.notes if evaluation else ()
        self._run.param.update(
            label="Resume the studies" if self._stopped else "Cancel the studies",
            visible=running or self._stopped,
        )
        self.finding.say(
            (evaluation and evaluation.finding)
            or ("The studies were cancelled." if self._stopped else self.unanswered("Comparing the methods…"))
        )
        tables = evaluation.tables if evaluation else {}
        ready = {
            chart.name: chart
            for chart in charts(tables, evaluation.unit if evaluation else "", self.state.error)
        }
        names = self._topics[self.state.topic]
        self._measure.visible = self.dataset.truth is not None and self.state.topic in MEASURED
        self._rows[1].visible = len(names) > 2
        for place, name in enumerate(names):
            chart = ready.get(name)
            if name == "errors" and name in tables:
                self._titles[place].say("Each method on the present network")
                self._table.show(
                    tables[name].assign(method=tables[name]["method"].map(method_label)).sort_values("nmae"),
                    COLUMNS,
                    wide="method",
                    share=0.26,
                )
                self._put(place, name, self._table.panel)
            elif chart is not None:
                self._titles[place].say(chart.title)
                key = self._options(), name, chart.y_label
                if self._drawn[place] != key:
                    self._drawn[place] = key
                    self.work.submit(
                        f"chart {place}", object(), partial(_plot, chart), partial(self._plotted, place, key)
                    )
            else:
                reason = (
                    "Waiting for this study…"
                    if running
                    else "Cancelled before this study ran."
                    if self._stopped
                    else self.awaiting("This study does not apply: see the notes.", "See the message above.")
                )
                self._titles[place].say("")
                self._put(place, reason, Text("reason", reason, margin=(80, 20)).pane)

    def _plotted(self, place: int, key: Any, figure: Any) -> None:
        if self._drawn[place] == key:
            self._boxes[place].objects = [figure_pane(figure)]

    def _put(self, place: int, key: Any, content: Any) -> None:
        if self._drawn[place] != key:
            self._drawn[place], self._boxes[place].objects = key, [content]


def _zipped(ending: str, evaluation: Evaluation, path: Path, scene: Scene, bom: bool) -> None:
    evaluation.write(path.parent / "files", scene, bom=bom, ending=ending)
    shutil.make_archive(str(path.with_suffix("")), "zip", path.parent / "files")


def _plot(chart: Any, _: Progress) -> Any:
    from cellfield_dashboard.charts.plots import plot

    return plot(chart)
