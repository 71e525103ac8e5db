"""A fitted field as the Maps tab shows it: its error, its uncertainty, and the words that go with it."""

from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.caching import cached_property
from cellfield.base.progress import Progress, silent
from cellfield.evaluation import measures
from cellfield.model.methods import TRUTH
from cellfield.model.options import MapOptions
from cellfield.plotting.scales import number
from cellfield.results.field import Field
from cellfield.results.findings import describe_field, relative_width, typical_interval
from cellfield.results.result import Part
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.widgets.terms import on_page

UNITS = {
    "error": "error, in per cent of the truth",
    "uncertainty": "half the 90% interval, in % of the estimate",
}
CHOSEN = {
    "rho": "Step ρ",
    "range_metres": "Range, m",
    "smoothing_metres": "Smoothing, m",
    "sd": "Spread of log activity",
    "nugget": "Noise per square",
    "siting": "Weight of station sites",
    "outliers": "Outlying stations",
    "distance_exponent": "Fall with distance",
    "gain_sd": "Spread of stations' gains",
    "luck": "Luck per square",
    "error_sd": "Noise per total",
}


@dataclass(frozen=True, eq=False)
class Mapped:
    """A field with what is shown of it, worked out off the session's thread."""

    field: Field
    truth: Floats | None
    detail: str
    sentence: str

    @classmethod
    def of(cls, session: Session, options: MapOptions, progress: Progress = silent) -> "Mapped":
        field, truth = session.run(options, progress), None
        if session.dataset.truth is not None:
            truth = session.run(options.changed(method=TRUTH), progress).values
        return cls(field, truth, error_detail(field, truth), describe_field(field))

    def part(self, name: str) -> Part:
        """The map with its ``error`` or its ``uncertainty`` as a further column, which is the one drawn."""
        layer, signed = self.field.layer(), name == "error"
        table, title = (
            layer.table.assign(**{f"{name}_percent": getattr(self, name)}),
            f"{layer.title}, {name}",
        )
        look = {"unit": UNITS[name], "log": False, "centre": 0.0 if signed else None}
        return Part(replace(layer, table=table, value=f"{name}_percent", title=title, **look))  # type: ignore[arg-type]

    @cached_property
    def error(self) -> Floats | None:
        if self.truth is None or self.field.is_truth:
            return None
        return self.field.withheld(
            measures.percent_error(self.field.values, self.truth), self.field.values, self.truth
        )

    @cached_property
    def uncertainty(self) -> Floats | None:
        return relative_width(self.field)


def error_detail(field: Field, truth: Floats | None) -> str:
    if field.is_truth:
        return "what the operator cannot see"
    if truth is None:
        if field.fit.coverage and field.fit.coverage.soft:
            return "grand total kept"
        broken = measures.totals_broken(field)
        return f"totals off by {broken:.0%}" if broken > 0.005 else "patch totals kept"
    mre, nmae = (
        measures.mean_relative_error(field.values, truth),
        measures.normalised_error(field.values, truth),
    )
    return f"error: MRE {mre:.3f} · NMAE {nmae:.3f}" if np.isfinite(mre) else "no activity to compare with"


def interval_detail(mapped: Mapped) -> str:
    typical = f"typically {typical_interval(mapped.field)}"
    if mapped.truth is None:
        return f"{typical} per square"
    return f"{typical}; {measures.interval_coverage(mapped.field, mapped.truth):.0%} hold the truth"


def facts(field: Field) -> str:
    """What a method was given, what it chose, and what each feature contributed."""

    def table(rows: dict[str, Any]) -> str:
        cells = (
            f'<tr><td>{escape(name)}</td><td class="number">{escape(value)}</td></tr>'
            for name, value in rows.items()
        )
        return f"<table>{''.join(cells)}</table>"

    grid = field.dataset.grid
    rows = {
        "Squares": f"{len(grid):,} of {grid.size:.0f} m",
        "Sum": number(np.nansum(field.values)),
        "Peak": number(np.fmax.reduce(field.shown)),
    }
    if field.is_truth:
        return f"<h3>The truth</h3>{table(rows)}"
    rows |= {"Filled from neighbours": f"{field.filled.sum():,}"} if field.filled.any() else {}
    chosen = {CHOSEN.get(name, name): number(value) for name, value in field.fit.chosen.items()}
    html = f"<h3>{field.label}</h3>{table(rows | chosen)}<p>{escape(on_page(field.coverage_reason))}</p>"
    html += "<h3>What each feature contributed</h3>"
    if not field.contributions:
        return html + (
            "No features are in use."
            if "features" in field.settings.used()
            else "This method takes no features."
        )
    if field.settings.method != "kriging":
        return (
            html
            + "Volume added by one unit of it:"
            + table({name: number(value, signed=True) for name, value in field.contributions.items()})
        )
    ranked = sorted(field.contributions.items(), key=lambda item: -abs(np.log(item[1])))
    return (
        html
        + "Change in activity where it is one standard deviation higher:"
        + table({name: f"{value - 1:+.0%}" for name, value in ranked})
    )
