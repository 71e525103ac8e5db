"""Scoring with no truth: merge neighbouring patches, reconstruct, and see if their totals come apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.base.errors import InputError
from cellfield.base.progress import Progress, part, silent
from cellfield.evaluation.measures import normalised_error
from cellfield.methods.problem import Problem, Run
from cellfield.model.settings import Settings
from cellfield.model.stations import Stations
from cellfield.network.coverage import Coverage
from cellfield.results.posing import solve

FOLDS = 8
# Most patches keep their size in each fold, so that the test resembles the real problem.
MERGED_SHARE = 0.4
LAMBDAS = tuple(10.0 ** (exponent / 2) for exponent in range(-2, 7))


@dataclass(frozen=True, eq=False)
class Fold:
    """A problem in which some pairs of stations are one, and those pairs as rows of the original."""

    problem: Problem
    pairs: Integers


def make_folds(problem: Problem) -> list[Fold]:
    # A large network has as many pairs in one fold as a small one in all.
    count = int(np.clip(round(1600 / len(problem.rows)), 1, FOLDS))
    # Order by place, so that the folds do not depend on the order of the file's rows.
    order = np.lexsort(problem.sites[problem.rows].T)
    candidates = order[np.unique(np.sort(np.argsort(order)[problem.neighbours], axis=1), axis=0)]
    if not len(candidates):
        raise InputError("Scoring without a truth needs two neighbouring stations with known totals.")
    random, wanted = np.random.default_rng(0), max(int(MERGED_SHARE * len(order) / 2), 1)
    return [_merge(problem, _matching(random.permutation(candidates), wanted)) for _ in range(count)]


def held_out_error(
    problem: Problem, folds: Sequence[Fold], settings: Settings, progress: Progress = silent
) -> float:
    """Σ|recovered − observed| / Σ observed, over the stations that were merged."""
    recovered, observed = [], []
    for done, fold in enumerate(folds):
        progress(done / len(folds), "Recovering merged totals")
        run = Run(part(progress, done, len(folds)))
        field = solve(fold.problem, settings.changed(intervals=False), run).values - fold.problem.patchless
        recovered.append(problem.matrix[fold.pairs.ravel()] @ field)
        observed.append(problem.totals[fold.pairs.ravel()])
    return normalised_error(np.concatenate(recovered), np.concatenate(observed))


def lambda_curve(problem: Problem, settings: Settings, progress: Progress = silent) -> Floats:
    """The held-out error of css at each of `LAMBDAS`."""
    folds, errors = make_folds(problem), []
    for done, lam in enumerate(LAMBDAS):
        trial = settings.changed(
            method="css", lam=lam, rho=None, solver="admm", max_iterations=Settings.max_iterations
        )
        errors.append(held_out_error(problem, folds, trial, part(progress, done, len(LAMBDAS))))
    return np.array(errors)


def best_lambda(errors: Floats) -> float:
    """The λ to use, given `lambda_curve`."""
    if not np.isfinite(errors).any():
        raise InputError("λ cannot be chosen from totals that are all zero.")
    return LAMBDAS[int(np.nanargmin(errors))]


def _matching(candidates: Integers, wanted: int) -> Integers:
    """The first pairs that share no station."""
    taken: set[int] = set()
    pairs = []
    for first, second in candidates.tolist():
        if first not in taken and second not in taken:
            taken |= {first, second}
            pairs.append((first, second))
            if len(pairs) == wanted:
                break
    return np.array(pairs)


def _merge(problem: Problem, pairs: Integers) -> Fold:
    stations = problem.stations
    into = np.arange(len(stations))
    into[problem.rows[pairs[:, 1]]] = problem.rows[pairs[:, 0]]
    kept, into = np.unique(into, return_inverse=True)
    join = sparse.csr_array((np.ones(len(into)), (into, np.arange(len(into)))))
    x, y = (join @ problem.sites / join.sum(axis=1)[:, None]).T
    merged = replace(
        problem,
        stations=Stations(stations.ids[kept], x, y),
        coverage=Coverage(join @ problem.coverage.matrix, problem.coverage.homes[kept]),
        station_totals=join @ problem.station_totals,
    )
    return Fold(merged, pairs)
