"""The field given the totals, by one sparse factorisation that serves the estimate and all the draws."""

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.caching import cached_property
from cellfield.base.progress import Progress
from cellfield.methods.kriging.exact.selection import Model
from cellfield.methods.kriging.lattice import Saddle
from cellfield.methods.kriging.patches import Patches
from cellfield.methods.kriging.siting import Siting
from cellfield.methods.kriging.variance import integrate_variance

# The largest misfit of a log total that is left for the final scaling to remove.
TOLERANCE = 1e-3
MOST_STEPS = 15
# No smooth field joins totals many powers of ten apart, so a target moves at most this far in logs. The
# final scaling makes up the rest, as a jump at the patch's border.
FURTHEST = 2.0
# The mesh's free edges add variance, so on an ordinary region its σ is up to this much below the windows'.
EDGE_ALLOWANCE = 1.1


class Posterior:
    """Solves [[Q + H, Bᵀ], [B, −N]] [g, −λ] = [forces, targets].

    B holds the squares' shares of their patches under a pilot field, H is the curvature of the masts'
    log likelihood, and N the covariance of what else is in a log total: the nugget and the offsets.
    """

    def __init__(self, patches: Patches, model: Model, siting: Siting) -> None:
        self._patches, self._model = patches, model
        self._pilot = patches.pilot(model.trend, model.offsets)
        logs = model.trend + self._pilot
        expected = siting.expected(logs, model.power)
        self._gradient = model.variance * model.power * (siting.counts - expected)
        self._curvature = model.variance * model.power**2 * expected
        self._shares = shares = patches.shares(logs)
        self._targets = shares @ self._pilot + patches.misfit(logs)
        self._stiffness = patches.lattice.bridged(patches.anchored)
        precision = model.covariance.precision(self._stiffness) + sparse.diags_array(self._curvature)
        noise = model.covariance.nugget * shares @ shares.T + sparse.diags_array(model.noise)
        self._saddle = Saddle(precision, shares, noise)

    def estimate(self, progress: Progress) -> Floats:
        """log f: the targets are moved, with Anderson's acceleration, until A exp(u) gives the totals."""
        model, targets = self._model, self._targets
        forces = self._gradient + self._curvature * self._pilot
        moved, misfits, best, least = [], [], model.trend, np.inf
        for step in range(MOST_STEPS):
            progress(0.4 + 0.1 * step / MOST_STEPS, "Kriging")
            field, multipliers = self._solve(forces, targets)
            logs, offsets = model.trend + field, model.noise * multipliers
            misfit = self._patches.misfit(logs) - offsets
            if (size := float(np.linalg.norm(misfit))) < least:
                best, least = logs + self._patches.spread @ offsets, size
            if np.abs(misfit).max() < TOLERANCE:
                break
            moved.append(targets + misfit)
            misfits.append(misfit)
            mix = np.linalg.lstsq(np.diff(misfits, axis=0).T, misfit, rcond=1e-8)[0]
            targets = moved[-1] - mix @ np.diff(moved, axis=0)
            targets = np.clip(targets, self._targets - FURTHEST, self._targets + FURTHEST)
        # Beyond the patches the field may carry on a slope, but not out of all proportion.
        known = np.minimum(best, self._patches.ceilings)[np.isfinite(self._patches.ceilings)]
        return np.clip(best, known.min() - FURTHEST, known.max() + FURTHEST)

    @cached_property
    def sd(self) -> float:
        """σ: the windows', unless the mesh shows that a contrast across some gap has inflated it."""
        forces = self._curvature * self._pilot
        field, multipliers = self._solve(forces, self._targets)
        effects = self._model.effects
        squares = multipliers @ self._targets + field @ (forces - self._curvature * field)
        on_mesh, _ = integrate_variance(squares + effects.mean**2 @ (1 / effects.prior), len(multipliers))
        return float(np.sqrt(min(self._model.variance, EDGE_ALLOWANCE**2 * on_mesh)))

    def errors(self, columns: Floats, random: np.random.Generator, count: int) -> Floats:
        """Squares x count joint draws of the error in log f: draws of the prior, less their own kriging."""

        def normal(rows: int) -> Floats:
            return random.standard_normal((rows, count), dtype=np.float32)

        model = self._model
        rest = columns @ (model.effects.root @ normal(columns.shape[1]))
        rest += np.sqrt(model.covariance.nugget) * normal(len(columns))
        offsets = np.sqrt(model.noise)[:, None] * normal(len(model.noise))
        # The solve mixes so many forces that uniform ones, far quicker to draw, give a normal field too.
        uniform = random.random((self._precision_root.shape[1], count), dtype=np.float32)
        forces = self._precision_root @ (12**0.5 * (uniform - 0.5))
        field, multipliers = self._solve(forces, -(self._shares @ rest + offsets))
        offsets += model.noise[:, None] * multipliers
        return self.sd * (rest + field + self._patches.spread @ offsets)

    @cached_property
    def _precision_root(self) -> sparse.csr_array:
        """R with R Rᵀ = Q + H: a column per square for the diagonal, per link for K, per square for K²."""
        level, slope, bend = self._model.covariance.coefficients
        links = sparse.triu(self._stiffness, 1, format="coo")
        strengths, numbers = np.sqrt(-slope * links.data), np.tile(np.arange(links.nnz), 2)
        differences = sparse.csr_array(
            (np.concatenate([strengths, -strengths]), (np.concatenate(links.coords), numbers)),
            shape=(links.shape[0], links.nnz),
        )
        diagonal = sparse.diags_array(np.sqrt(level + self._curvature))
        return sparse.hstack([diagonal, differences, np.sqrt(bend) * self._stiffness], format="csr")

    def _solve(self, forces: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """The field with its nugget, and λ."""
        field, multipliers = self._saddle.solve(forces, targets)
        return field + self._model.covariance.nugget * (self._shares.T @ multipliers), multipliers
