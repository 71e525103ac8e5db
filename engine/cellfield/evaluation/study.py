"""An evaluation: all the studies that a dataset allows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellfield.base.atomic import write_bytes
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import marked
from cellfield.base.progress import Progress, part, silent
from cellfield.dataset import Dataset
from cellfield.evaluation.bandwidth import best_bandwidth
from cellfield.evaluation.charts import charts, method_label
from cellfield.evaluation.held_out import best_lambda
from cellfield.evaluation.plan import Plan, Tables
from cellfield.evaluation.studies import STUDIES
from cellfield.model.options import EvaluationOptions
from cellfield.model.settings import Settings
from cellfield.plotting.charts import Chart
from cellfield.plotting.notebook import plot_chart, show_chart
from cellfield.plotting.scene import Scene
from cellfield.results.memory import Memory
from cellfield.results.posing import pose
from cellfield.results.result import Output

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from cellfield.writers.report import Section

RECORDED = ("period", "coverage", "lam", "bandwidth", "seed", "placement", "network")
_CAPTIONS = {
    "errors": "On this network",
    "errors_by_network": "On simulated networks",
    "held_out": "With no truth",
}


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Output):
    """The tables of an evaluation, by name, and what they recommend."""

    tables: Tables
    unit: str = ""
    credit: str = ""
    settings: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Evaluation: {', '.join(self.tables)}>"

    @property
    def recommended(self) -> dict[str, Any]:
        """The ``method``, css's ``lam`` and adaptive KDE's ``bandwidth``, chosen without any truth."""
        chosen: dict[str, Any] = {}
        if (table := self.tables.get("held_out")) is not None and table["held_out_error"].notna().any():
            chosen["method"] = table["method"][table["recommended"].idxmax()]
        if (table := self.tables.get("held_out_by_lambda")) is not None and table[
            "held_out_error"
        ].notna().any():
            chosen["lam"] = best_lambda(table["held_out_error"].to_numpy())
        if (table := self.tables.get("cross_validation")) is not None:
            chosen["bandwidth"] = best_bandwidth(table[table["method"] == "kde"])
        return chosen

    @property
    def finding(self) -> str:
        """One sentence on which method is best."""
        if (errors := self.tables.get("errors")) is not None and errors["nmae"].notna().any():
            errors = errors.set_index("method")
            best, patched = errors.loc[errors["nmae"].idxmin()], errors.loc["patched"]
            return (
                f"{method_label(best.name)} is closest to the truth: its errors add up to {best['nmae']:.0%} "
                f"of the volume, against {patched['nmae']:.0%} for even patches, and it finds "
                f"{best['top_found']:.0%} of the busiest squares."
            )
        if "method" in (chosen := self.recommended):
            table, method = self.tables["held_out"].set_index("method"), chosen["method"]
            error, merged = table["held_out_error"], table["test"].iloc[0] == "merged pairs"
            test = "neighbouring stations merged" if merged else "a fifth of the masts hidden at a time"
            rank = "best" if method == error.index[0] else "about as well as any method"
            return (
                f"With {test}, {method_label(method)} recovers their totals {rank}: {error[method]:.0%} off, "
                f"against {error['patched']:.0%} for even patches."
            )
        if "bandwidth" in chosen:
            return f"Cross-validation gives adaptive KDE a bandwidth h0 of {chosen['bandwidth']:g} m."
        return "The methods cannot be ranked on these totals."

    def save(self, folder: str | PathLike[str], *, bom: bool = False) -> None:
        """Write each table as CSV, each chart as PNG, and a one-file report."""
        self.write(folder, Scene(), bom=bom)

    def write(
        self,
        path: str | PathLike[str],
        scene: Scene,
        *,
        bom: bool = False,
        progress: Progress = silent,
        ending: str = ".png",
    ) -> tuple[str, ...]:
        from cellfield.writers.report import report
        from cellfield.writers.tables import write_table

        folder = Path(path)
        for name, table in self.tables.items():
            write_table(table, folder / f"{name}.csv", bom=bom)
        for name, figure in (figures := self._figures(ending)).items():
            write_bytes(folder / f"{name}{ending}", figure)
        section = self.section(figures if ending == ".png" else None)
        write_bytes(folder / "report.html", report("Cellfield evaluation", [section]))
        return ()

    def section(self, figures: dict[str, bytes] | None = None) -> "Section":
        """Its part of a report, with these PNG figures or new ones. Not public."""
        from cellfield.writers.report import Section

        tables = {
            caption: table.assign(method=table["method"].map(method_label)).round({"totals_broken": 6})
            for name, caption in _CAPTIONS.items()
            if (table := self.tables.get(name)) is not None
        }
        settings = {name: value for name, value in (self.settings or {}).items() if value is not None}
        settings |= {f"recommended {name}": value for name, value in self.recommended.items()}
        pictures = list((figures or self._figures(".png")).values())
        return Section("Accuracy", self.finding, pictures, tables, settings, self.notes, self.credit)

    def plot(self, ax: "Axes | None" = None, *, chart: str | None = None) -> "Axes":
        """Draw the chart of one of the `tables`, by default the first, on given or new Matplotlib axes."""
        return plot_chart(ax, self._chart(chart), self.credit)

    def interactive(self, *, chart: str | None = None) -> Any:
        """The same chart as a HoloViews overlay, which gives values on hovering."""
        return show_chart(self._chart(chart), self.credit)

    def _figures(self, ending: str) -> dict[str, bytes]:
        from cellfield.evaluation.figures import evaluation_figures

        return evaluation_figures(self.tables, self.unit, self.credit, ending)

    def _chart(self, name: str | None) -> Chart:
        found = {each.name: each for each in charts(self.tables, self.unit)}
        if (chosen := found.get(name or next(iter(found), ""))) is None:
            if not found:
                raise InputError(
                    "This evaluation has no charts. Its `notes` say which studies were left out."
                )
            raise InputError(f"There is no chart '{name}'. Choose from {listing(found, 20)}.")
        return chosen

    def _summary(self) -> tuple[str, dict[str, Any], str]:
        chosen = {f"Recommended {name}": value for name, value in self.recommended.items()}
        facts = {"Finding": self.finding, **chosen, "Tables": ", ".join(self.tables)}
        return "Evaluation", facts, self.credit


def run_evaluation(
    dataset: Dataset, options: EvaluationOptions, progress: Progress, memory: Memory
) -> Evaluation:
    *_, evaluation = growing(dataset, options, progress, {})
    return evaluation


def growing(
    dataset: Dataset, options: EvaluationOptions, progress: Progress, done: dict[str, Tables]
) -> Iterator[Evaluation]:
    """The evaluation so far, after each study. `done` holds their tables by title, and none is run twice."""
    settings = options.narrowed(Settings, method=Settings.method)
    plan = Plan(dataset, settings, options.seeds)
    network = dataset.observed(settings)
    record = {name: getattr(settings, name) for name in RECORDED}
    record |= {"dataset": dataset.name, "stations": len(network.stations or ()), "seeds": plan.seeds}
    record["features"] = dataset.resolve_features(settings.features or ["all"])
    notes = pose(network, settings.period)[1]
    evaluation = Evaluation({}, dataset.unit(settings.period), dataset.attribution, record, notes)
    studies = [study for study in STUDIES if dataset.truth is not None or not study.needs_truth]
    for number, study in enumerate(studies):
        try:
            if study.title not in done:
                done[study.title] = study.run(plan, part(progress, number, len(studies), study.title))
            evaluation = replace(evaluation, tables=evaluation.tables | done[study.title])
        except InputError as error:
            evaluation = replace(
                evaluation, notes=(*evaluation.notes, f"{study.title} was left out. {marked(error)}")
            )
        yield evaluation
