"""What each chart of an evaluation shows. The figures and the dashboard draw the same descriptions."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cellfield.model.methods import METHODS
from cellfield.plotting.charts import Chart, Line
from cellfield.plotting.palettes import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, VIOLET

MEASURE_LABELS = {
    "mre": "Mean relative error (MRE)",
    "nmae": "Error as a share of volume (NMAE)",
    "top_found": "Share of the busiest 5% found",
}
# In the order of the methods. A family shares a hue.
_COLOURS = (GREY, ORANGE, RED, BLUE, PINK, VIOLET, GREEN, SKY)


def method_label(name: str) -> str:
    method, plus, rest = name.partition(" + ")
    return (METHODS[method].label if method in METHODS else method.capitalize()) + plus + rest


def charts(tables: Mapping[str, pd.DataFrame], unit: str, measure: str = "mre") -> list[Chart]:
    """The charts of whichever tables are there."""
    error = MEASURE_LABELS[measure]
    # Table: title, x column and label, y column and label, and whether x is on a log scale.
    curves = {
        "error_distribution": (
            "How many squares are within each error",
            ("relative_error", "Relative error"),
            ("share_of_squares", "Share of squares"),
            False,
        ),
        "cross_section": ("West to east through the busiest square", ("km", "km"), ("value", unit), False),
        "error_by_station_count": (
            "Against the number of stations",
            ("stations", "Stations"),
            (measure, error),
            True,
        ),
        "error_by_lambda": ("Against smoothness", ("lam", "Smoothness λ"), (measure, error), True),
        "error_by_bandwidth": (
            "Against bandwidth",
            ("bandwidth", "Bandwidth h0 (m)"),
            (measure, error),
            False,
        ),
        "held_out_by_lambda": (
            "Choosing λ with no truth",
            ("lam", "Smoothness λ"),
            ("held_out_error", "Held-out error"),
            True,
        ),
        "cross_validation": (
            "Choosing h0 by cross-validation",
            ("bandwidth", "Bandwidth h0 (m)"),
            ("score", "Score per km² (lower is better)"),
            False,
        ),
        "log_density": (
            "Density at held-out stations",
            ("trial", "Trial"),
            ("log_density", "Mean log10 density (higher is better)"),
            False,
        ),
    }
    made = []
    if (table := tables.get("errors_by_network")) is not None:
        groups = enumerate(table.groupby("stations"))
        bars = [_bars(rows, measure, f"{count} stations", (SKY, BLUE)[n % 2]) for n, (count, rows) in groups]
        made.append(
            Chart(
                "errors_by_network",
                "Each method on simulated networks, with the spread over seeds",
                "",
                error,
                bars,
                bars=True,
            )
        )
    for name, (title, (x, x_label), (y, y_label), log_x) in curves.items():
        if (table := tables.get(name)) is not None:
            made.append(Chart(name, title, x_label, y_label, _lines(table, x, y), log_x=log_x))
    if (table := tables.get("held_out")) is not None:
        for column, title, label in (
            ("held_out_error", "Ranked with no truth", "Error in held-out stations' totals"),
            (
                "totals_broken",
                "How far each method breaks the totals",
                "Share of volume at the wrong station (no bar: none)",
            ),
        ):
            made.append(Chart(column, title, "", label, [_bars(table, column, label, BLUE)], bars=True))
    for name, column, title, label in (
        ("errors", "district_nmae", "Error of the districts' sums", MEASURE_LABELS["nmae"]),
        ("displacement", "displacement_metres", "How far activity is misplaced", "Mean displacement (m)"),
    ):
        if (table := tables.get(name)) is not None and column in table:
            bars = [_bars(table.sort_values(column), column, label, BLUE)]
            made.append(Chart(column if name == "errors" else name, title, "", label, bars, bars=True))
    if (table := tables.get("convergence")) is not None:
        lines = [
            Line(
                f"ρ = {rho:.3g}",
                rows["iteration"].to_numpy(),
                np.maximum(rows["residual"].to_numpy(), 1e-12),
                colour,
            )
            for (rho, rows), colour in zip(table.groupby("rho"), _COLOURS[2:], strict=False)
        ]
        made.append(
            Chart("convergence", "Convergence of CSS", "Iteration", "Relative residual", lines, log_y=True)
        )
    return made


def _bars(rows: pd.DataFrame, column: str, label: str, colour: str) -> Line:
    spread = rows[f"{column}_sd"].fillna(0).to_numpy() if f"{column}_sd" in rows else None
    return Line(
        label, rows["method"].map(method_label).to_numpy(), rows[column].to_numpy(), colour, spread=spread
    )


def _lines(table: pd.DataFrame, x: str, y: str) -> list[Line]:
    """A line per method; where there are two station counts, the smaller is dashed."""
    lines = []
    for name, rows in table.groupby("method", sort=False):
        method = name.partition(" + ")[0]
        colour = _COLOURS[list(METHODS).index(method) % len(_COLOURS)] if method in METHODS else "#444444"
        line = Line(method_label(name), rows[x].to_numpy(), rows[y].to_numpy(), colour)
        if x == "stations" or "stations" not in rows:
            twin = name != method and method in set(table["method"])
            lines.append(replace(line, dashed=twin, steps=x == "km" and method == "patched"))
            continue
        for count, each in rows.groupby("stations"):
            label, fewer = f"{line.label}, {count} stations", bool(count < rows["stations"].max())
            lines.append(Line(label, each[x].to_numpy(), each[y].to_numpy(), colour, dashed=fewer))
    return lines
