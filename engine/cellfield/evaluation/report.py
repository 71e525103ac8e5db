"""An evaluation as files: its tables, its charts and a report."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import LogLocator

from cellfield.base.atomic import write_bytes
from cellfield.evaluation.charts import Chart, charts, method_label
from cellfield.writers.figures import drawing, render
from cellfield.writers.report import Section, report
from cellfield.writers.tables import write_table

if TYPE_CHECKING:
    from cellfield.evaluation.study import Evaluation


def write_evaluation(evaluation: "Evaluation", folder: str | PathLike[str], ending: str = ".png") -> None:
    folder = Path(folder)
    for name, table in evaluation.tables.items():
        write_table(table, folder / f"{name}.csv")
    figures = evaluation_figures(evaluation, ending)
    for name, figure in figures.items():
        write_bytes(folder / f"{name}{ending}", figure)
    section = evaluation_section(evaluation, figures if ending == ".png" else None)
    write_bytes(folder / "report.html", report("Cellfield evaluation", [section], evaluation.credit))


def evaluation_figures(evaluation: "Evaluation", ending: str) -> dict[str, bytes]:
    """Every chart; those of the error twice, as MRE and as NMAE."""
    by_mre, by_nmae = (charts(evaluation.tables, evaluation.unit, measure) for measure in ("mre", "nmae"))
    figures = {}
    for chart, twin in zip(by_mre, by_nmae, strict=True):
        figures[chart.name] = chart_figure(chart, ending, evaluation.credit)
        if twin.y_label != chart.y_label:
            figures[f"{chart.name}_nmae"] = chart_figure(twin, ending, evaluation.credit)
    return figures


def evaluation_section(evaluation: "Evaluation", figures: dict[str, bytes] | None = None) -> Section:
    captions = {
        "errors": "On this network",
        "errors_by_network": "On simulated networks",
        "held_out": "With no truth",
    }
    tables = {
        caption: table.assign(method=table["method"].map(method_label)).round({"totals_broken": 6})
        for name, caption in captions.items()
        if (table := evaluation.tables.get(name)) is not None
    }
    chosen = {f"recommended {name}": value for name, value in evaluation.recommended.items()}
    settings = {name: value for name, value in (evaluation.settings or {}).items() if value is not None}
    pictures = list((figures or evaluation_figures(evaluation, ".png")).values())
    return Section("Accuracy", evaluation.finding, pictures, tables, settings | chosen, evaluation.notes)


def chart_figure(chart: Chart, ending: str, credit: str) -> bytes:
    with drawing(6.4, 4.0) as figure:
        axes = figure.subplots()
        for place, line in enumerate(chart.lines):
            if chart.bars:
                height = 0.8 / len(chart.lines)
                places = np.arange(len(line.x)) - 0.4 + (place + 0.5) * height
                axes.barh(places, line.y, height, xerr=line.spread, color=line.colour, label=line.label)
                axes.set_yticks(np.arange(len(line.x)), line.x)
            else:
                style = {
                    "linestyle": "--" if line.dashed else "-",
                    "drawstyle": "steps-mid" if line.steps else "default",
                }
                axes.plot(line.x, line.y, color=line.colour, label=line.label, **style)  # type: ignore[arg-type]
        if chart.bars:
            axes.set(xlabel=chart.y_label)
            axes.invert_yaxis()
        else:
            axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
        for axis, scale, log in (
            (axes.xaxis, axes.set_xscale, chart.log_x),
            (axes.yaxis, axes.set_yscale, chart.log_y),
        ):
            if log:
                scale("log")
                # The default labels are TeX, which the house style turns off.
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
                if np.ptp(np.log10(axis.get_view_interval())) < 2.5:
                    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.set_title(chart.title)
        axes.spines[["top", "right"]].set_visible(False)
        if len(chart.lines) > 1:
            axes.legend(frameon=False, fontsize=8)
        return render(figure, ending, credit)
