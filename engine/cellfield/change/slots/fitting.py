"""A method run on one network for any totals, here or on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.progress import Progress, part, silent
from cellfield.base.runners import Runner
from cellfield.change.slots.pilots import PILOTS, UNDER_RADIO, Mixer
from cellfield.change.spreading import Spreader
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings
from cellfield.results.posing import solve, with_totals

STEP = "Fitting the typical slots"


@dataclass(frozen=True, eq=False)
class Fitter:
    """A problem whose totals are swapped for each fit."""

    problem: Problem
    settings: Settings

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies leave their caches behind, which hold locks and are far larger.
        parts = {name: replace(getattr(self.problem, name)) for name in ("grid", "stations", "coverage")}
        return Fitter, (replace(self.problem, **parts), self.settings)

    def __call__(self, totals: Floats, progress: Progress = silent) -> tuple[Floats, tuple[str, ...]]:
        """Slots x squares from a fit of each slot, and the fits' notes. A slot with no known total is NaN."""
        fields = np.full((len(totals), len(self.problem.grid)), np.nan)
        notes: list[str] = []
        for slot, row in enumerate(totals):
            if np.isfinite(row[self.problem.coverage.sizes > 0]).any():
                fit = self.fit(row, part(progress, slot, len(totals)))
                fields[slot] = fit.values
                notes += fit.notes
        return fields, tuple(dict.fromkeys(notes))

    def fit(self, totals: Floats, progress: Progress = silent) -> Fit:
        """One fit, with no more of it than can be sent back from a cluster."""
        fit = solve(with_totals(self.problem, totals.astype(float)), self.settings, Run(progress))
        assert fit.coverage is not None
        return Fit(
            fit.values, notes=fit.notes, coverage=replace(fit.coverage), coverage_reason=fit.coverage_reason
        )

    def following(self, fit: Fit) -> "Fitter":
        """The same, held to the kind of coverage that one fit chose."""
        return replace(self, settings=held_to(self.settings, fit))


def held_to(settings: Settings, fit: Fit) -> Settings:
    """Settings that leave no choice of coverage: maps that are compared must stand on the same kind."""
    kind = fit.coverage and fit.coverage.kind
    return settings.changed(coverage=kind) if kind in Settings.declared()["coverage"].choices else settings


def fit_pilots(
    fitter: Fitter, pilots: Callable[[int], Floats], runner: Runner, progress: Progress
) -> tuple[Mixer, list[Fit]]:
    """`pilots` gives the totals of so many pilots. The busiest chooses the coverage for all of them."""

    def busiest_first(count: int) -> Floats:
        found = pilots(count)
        return found[np.argsort(-np.nansum(found, axis=1), kind="stable")]

    totals = busiest_first(PILOTS)
    fits = runner.run([partial(fitter.fit, totals[0])], STEP, part(progress, 0, len(totals)))
    if fits[0].coverage is not None and fits[0].coverage.soft:
        totals = np.vstack([totals[0], busiest_first(UNDER_RADIO)[1:]])
    rest = [partial(fitter.following(fits[0]).fit, row) for row in totals[1:]]
    fits += runner.run(rest, STEP, lambda done, step: progress((1 + done * len(rest)) / len(totals), step))
    coverage, grid = fits[0].coverage, fitter.problem.grid
    assert coverage is not None
    lone = np.flatnonzero((coverage.sizes == 0) & METHODS[fitter.settings.method].by_patch)
    homes = sparse.csr_array((np.ones(len(lone)), (coverage.homes[lone], lone)), coverage.matrix.shape[::-1])
    fields = np.maximum(np.column_stack([fit.values for fit in fits]) - homes @ np.nan_to_num(totals.T), 0)
    exact = not coverage.soft
    return Mixer(
        fields, totals.T, homes, Spreader.of(grid, coverage.matrix, fields.mean(axis=1), exact)
    ), fits
