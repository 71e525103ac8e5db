"""An evaluation as files: its tables, its charts and a report."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from cellfield.base.atomic import write_bytes
from cellfield.evaluation.charts import charts, method_label
from cellfield.plotting.charts import Chart
from cellfield.plotting.drawing.curves import add_chart
from cellfield.plotting.drawing.page import new_page
from cellfield.writers.report import Section, report
from cellfield.writers.tables import write_table

if TYPE_CHECKING:
    from cellfield.evaluation.study import Evaluation


def write_evaluation(
    evaluation: "Evaluation", folder: str | PathLike[str], ending: str = ".png", *, bom: bool = False
) -> None:
    folder = Path(folder)
    for name, table in evaluation.tables.items():
        write_table(table, folder / f"{name}.csv", bom=bom)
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
    with new_page(6.4, ending) as page:
        page.paragraph(chart.title, 12, fontweight="bold")
        add_chart(page, chart)
        return page.render(credit)
