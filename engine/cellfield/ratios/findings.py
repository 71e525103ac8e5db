"""The figures and sentence that summarise a ratio map."""

import numpy as np
import pandas as pd

from cellfield.base.progress import Progress
from cellfield.plotting.scales import number
from cellfield.ratios.models import compare_models
from cellfield.ratios.result import Ratios


def clear_sides(ratios: Ratios) -> tuple[int, int]:
    """How many published zones have their whole interval above the overall ratio, and how many below."""
    table, shown = ratios.estimate.columns, ~ratios.withheld
    above, below = table["lower"] > ratios.overall, table["upper"] < ratios.overall
    return int((shown & above).sum()), int((shown & below).sum())


def worded_coefficients(ratios: Ratios) -> pd.DataFrame | None:
    """The coefficients, with words for the intercept too: the ratio that it stands for."""
    if (table := ratios.coefficients) is None:
        return None
    middle, lower, upper = map(
        number, np.exp(table.loc["intercept", ["mean", "lower", "upper"]].to_numpy(float).clip(-700, 700))
    )
    where = "in a typical zone" if len(table) == 1 else "where the other terms are 0"
    table = table.copy()
    table.loc["intercept", "words"] = f"is {middle} {where} ({lower} to {upper})"
    return table


def rivals(ratios: Ratios, point: tuple[float, float] | None, progress: Progress) -> pd.DataFrame:
    """`Ratios.compare`, with a point's terms even where the model itself has none."""
    return compare_models(ratios.counts, ratios.settings.changed(point=point), (), progress)


def describe_ratios(ratios: Ratios) -> str:
    overall, (above, below) = ratios.overall, clear_sides(ratios)
    sentence = (
        f"Overall, {ratios.unit} is {number(overall)}. Of {len(ratios.counts):,} zones, {above:,} are "
        f"clearly above that and {below:,} clearly below."
    )
    if ratios.coefficients is not None and len(words := ratios.coefficients["words"].iloc[1:3]):
        sentence += f" The ratio {'; it '.join(words)}."
    return sentence
