"""An evaluation's charts as pictures."""

from cellfield.evaluation.charts import charts
from cellfield.evaluation.plan import Tables
from cellfield.plotting.charts import Chart
from cellfield.plotting.drawing.curves import add_chart
from cellfield.plotting.drawing.page import new_page


def evaluation_figures(tables: Tables, unit: str, credit: str, ending: str) -> dict[str, bytes]:
    """Every chart; those of the error twice, as MRE and as NMAE."""
    by_mre, by_nmae = (charts(tables, unit, measure) for measure in ("mre", "nmae"))
    figures = {}
    for chart, twin in zip(by_mre, by_nmae, strict=True):
        figures[chart.name] = chart_figure(chart, ending, credit)
        if twin.y_label != chart.y_label:
            figures[f"{chart.name}_nmae"] = chart_figure(twin, ending, credit)
    return figures


def chart_figure(chart: Chart, ending: str, credit: str) -> bytes:
    with new_page(6.4, ending) as page:
        page.paragraph(chart.title, 12, fontweight="bold")
        add_chart(page, chart)
        return page.render(credit)
