"""One period's estimate on patches."""

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress
from cellfield.methods.kriging.exact.posterior import Posterior
from cellfield.methods.kriging.exact.scaling import keep_totals, sweep
from cellfield.methods.kriging.exact.selection import JITTER, Model, choose
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.lattice import Lattice
from cellfield.methods.kriging.patches import Patches
from cellfield.methods.kriging.siting import Siting
from cellfield.methods.problem import Problem


def solve(
    problem: Problem, features: tuple[str, ...], progress: Progress, model: Model | None = None
) -> tuple["PatchSolution", Design, Posterior] | None:
    """None if no total is positive. Given the `model` of an earlier solution, nothing is chosen."""
    patches = Patches.of(problem, Lattice.of(problem.grid))
    if patches is None:
        return None
    design, siting = Design.of(patches, problem.features(features)), Siting.of(problem, patches)
    model = model or choose(patches, design, siting, progress)
    progress(0.25, "Kriging")
    posterior = Posterior(patches, model, siting)
    logs = keep_totals(patches, posterior.estimate(progress))
    return PatchSolution(problem, features, patches, siting, model, logs, posterior.sd), design, posterior


class PatchSolution:
    """A `Solution` in which every field keeps every total."""

    def __init__(
        self,
        problem: Problem,
        features: tuple[str, ...],
        patches: Patches,
        siting: Siting,
        model: Model,
        logs: Floats,
        sd: float,
    ) -> None:
        self._problem, self._features, self._patches = problem, features, patches
        self._siting, self.model = siting, model
        self.lattice, self.logs = patches.lattice, logs
        self.values, self.ceilings = patches.field(logs), patches.ceilings
        self.effects, self.coverage = model.effects, problem.coverage
        self.chosen = model.covariance.described(problem.grid.size) | {
            "sd": sd,
            "siting": model.power,
            "outliers": int((model.noise > JITTER).sum()),
        }

    def rebuild(self) -> tuple[Design, Posterior]:
        design = Design.of(self._patches, self._problem.features(self._features))
        return design, Posterior(self._patches, self.model, self._siting)

    def settle(self, errors: Floats) -> Floats:
        return sweep(self._patches, self.logs[:, None] + errors) - self.logs[:, None]

    def draw(self, errors: Floats) -> Floats:
        patches = self._patches
        return np.array([patches.field(keep_totals(patches, self.logs + error)) for error in errors.T]).T
