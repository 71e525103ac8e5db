"""An evaluation: all the studies that a dataset allows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

from cellfield.base.caching import Recent
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import marked
from cellfield.base.progress import Progress, part
from cellfield.base.summary import summary_html
from cellfield.evaluation.bandwidth import best_bandwidth
from cellfield.evaluation.charts import charts, method_label
from cellfield.evaluation.held_out import best_lambda
from cellfield.evaluation.plan import Plan, Tables
from cellfield.evaluation.studies import STUDIES
from cellfield.plotting.charts import Chart
from cellfield.plotting.notebook import plot_chart, show_chart
from cellfield.results.posing import pose

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RECORDED = ("period", "coverage", "lam", "bandwidth", "seed", "placement", "network")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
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
        from cellfield.evaluation.report import write_evaluation

        write_evaluation(self, folder, bom=bom)

    def plot(self, ax: "Axes | None" = None, *, chart: str | None = None) -> "Axes":
        """Draw the chart of one of the `tables`, by default the first, on given or new Matplotlib axes."""
        return plot_chart(ax, self._chart(chart), self.credit)

    def interactive(self, *, chart: str | None = None) -> Any:
        """The same chart as a HoloViews overlay, which gives values on hovering."""
        return show_chart(self._chart(chart), self.credit)

    def _chart(self, name: str | None) -> Chart:
        found = {each.name: each for each in charts(self.tables, self.unit)}
        if (chosen := found.get(name or next(iter(found), ""))) is None:
            if not found:
                raise InputError(
                    "This evaluation has no charts. Its `notes` say which studies were left out."
                )
            raise InputError(f"There is no chart '{name}'. Choose from {listing(found, 20)}.")
        return chosen

    def _repr_html_(self) -> str:
        chosen = {f"Recommended {name}": value for name, value in self.recommended.items()}
        facts = {"Finding": self.finding, **chosen, "Tables": ", ".join(self.tables)}
        return summary_html("Evaluation", facts, self.notes, self.credit)


def growing(plan: Plan, progress: Progress, known: Recent) -> Iterator[Evaluation]:
    """The evaluation so far, after each study. Those in `known` are not run again."""
    dataset, settings = plan.dataset, plan.settings
    network = dataset.observed(settings)
    record = {name: getattr(settings, name) for name in RECORDED}
    record |= {"dataset": dataset.name, "stations": len(network.stations or ()), "seeds": plan.seeds}
    record["features"] = dataset.resolve_features(settings.features or ["all"])
    notes = pose(network, settings.period)[1]
    evaluation = Evaluation({}, dataset.unit(settings.period), dataset.attribution, record, notes)
    studies = [study for study in STUDIES if dataset.truth is not None or not study.needs_truth]
    for done, study in enumerate(studies):
        try:
            step = part(progress, done, len(studies), study.title)
            tables = known.get((plan, study), partial(study.run, plan, step))
            evaluation = replace(evaluation, tables=evaluation.tables | tables)
        except InputError as error:
            evaluation = replace(
                evaluation, notes=(*evaluation.notes, f"{study.title} was left out. {marked(error)}")
            )
        yield evaluation
