"""The figures and sentence that summarise a ratio map."""

from typing import TYPE_CHECKING

from cellfield.plotting.scales import number

if TYPE_CHECKING:
    from cellfield.ratios.result import Ratios


def clear_sides(ratios: "Ratios") -> tuple[int, int]:
    """How many published zones have their whole interval above the overall ratio, and how many below."""
    table, shown = ratios.estimate.columns, ~ratios.withheld
    above, below = table["lower"] > ratios.overall, table["upper"] < ratios.overall
    return int((shown & above).sum()), int((shown & below).sum())


def describe_ratios(ratios: "Ratios") -> str:
    overall, (above, below) = ratios.overall, clear_sides(ratios)
    sentence = (
        f"Overall, {ratios.unit} is {number(overall)}. Of {len(ratios.counts):,} zones, {above:,} are "
        f"clearly above that and {below:,} clearly below."
    )
    if ratios.coefficients is not None and len(words := ratios.coefficients["words"].iloc[1:3]):
        sentence += f" The ratio {'; it '.join(words)}."
    return sentence
