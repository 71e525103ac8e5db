"""Which coverage a fit stands on, and the words that say so."""

from dataclasses import dataclass

import numpy as np

from cellfield.base.messages import Option
from cellfield.methods.problem import Problem
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings
from cellfield.network.coverage import Coverage

GIVEN = {
    "polygons": "Each total belongs to its polygon.",
    "connections": "Coverage is the operator's own table of shares.",
}
NEAREST, RADIO = (
    "each square goes to its nearest station",
    "each square is shared among the stations in range",
)


@dataclass(frozen=True)
class Choice:
    """Whether radio replaces the problem's own coverage, and a sentence on why.

    Attributes
    ----------
    hedged
        Nearest patches are kept, but radio is likely enough that intervals must allow for it.
    """

    radio: bool
    reason: str
    hedged: bool = False

    def described(self, problem: Problem, used: Coverage, values: np.ndarray) -> str:
        """The reason, and under radio how far a field's activity strays from the nearest stations."""
        if not self.radio or not values.sum() > 0:
            return self.reason
        nearest = used.matrix.multiply(problem.coverage.matrix > 0).sum(axis=0) @ (values / values.sum())
        return (
            f"{self.reason} The nearest station serves about {nearest:.0%} of the activity. The map keeps "
            "the sum of the totals, but not each one."
        )


def choose_coverage(problem: Problem, settings: Settings) -> Choice:
    """Polygons and an operator's shares stand as they are; otherwise the settings or the totals decide."""
    if problem.coverage.kind in GIVEN:
        return Choice(False, GIVEN[problem.coverage.kind])
    wanted = settings.coverage or METHODS[settings.method].coverage
    if wanted != "auto":
        return Choice(wanted == "radio", f"Coverage is {wanted}: {RADIO if wanted == 'radio' else NEAREST}.")
    # Imported here, as it brings in all of kriging.
    from cellfield.methods.kriging.radio.verdict import judge

    verdict = judge(problem)
    if verdict.radio and verdict.close:
        return Choice(
            True,
            f"The totals fit radio coverage a little better than nearest patches, so {RADIO}. If they were "
            f"simulated on nearest patches, use {Option('coverage', 'nearest')}.",
        )
    if verdict.radio:
        return Choice(True, f"The totals fit radio coverage better than nearest patches, so {RADIO}.")
    if verdict.log_odds is None:
        return Choice(False, f"The totals are too few to tell how phones choose a station, so {NEAREST}.")
    if verdict.close:
        return Choice(
            False,
            f"The totals fit radio coverage and nearest patches about equally well. In the map {NEAREST}, "
            "and any intervals allow for both. If the totals are measured, use "
            f"{Option('coverage', 'radio')}.",
            hedged=True,
        )
    return Choice(False, f"The totals fit nearest patches better than radio coverage, so {NEAREST}.")
