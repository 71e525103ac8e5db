"""Scoring with no truth: withhold some of the totals, reconstruct, and see if they come back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.base.errors import InputError
from cellfield.base.progress import Progress, part, silent
from cellfield.base.threads import one_blas_thread
from cellfield.methods.choice import choose_coverage
from cellfield.methods.problem import Problem, Run
from cellfield.methods.sharing import under_radio
from cellfield.model.settings import Settings
from cellfield.model.stations import Stations
from cellfield.network.coverage import Coverage
from cellfield.results.posing import solve

# The most draws of merged pairs, and the parts that masts are hidden in.
FOLDS, MAST_FOLDS = 8, 5
# Folds are added until about this many stations have taken part.
TESTED = 1600
# One method is clearly better than another by this many standard errors, over at least this many groups.
CLEARLY, FEWEST_GROUPS = 2.5, 20
# Most patches keep their size in each fold, so that the test resembles the real problem.
MERGED_SHARE = 0.4
LAMBDAS = tuple(10.0 ** (exponent / 2) for exponent in range(-2, 7))


@dataclass(frozen=True, eq=False)
class Fold:
    """A problem that lacks some totals, and how to read them back from its field.

    Attributes
    ----------
    shares, totals
        The held-out stations' shares of each square, and their totals.
    groups
        The pair or mast of each held-out station. Errors within one go together.
    merged
        Whether pairs of stations were merged; if not, masts were hidden.
    """

    problem: Problem
    shares: sparse.csr_array
    totals: Floats
    groups: Integers
    merged: bool


def make_folds(problem: Problem, settings: Settings | None = None) -> list[Fold]:
    """Merged pairs where each total belongs to its patch, and hidden masts where stations overlap.

    Under radio, how two neighbours split their sum is largely luck, and a method that recovers that split
    has put the luck on the map. A hidden mast's luck cannot be learnt from the others.
    """
    with one_blas_thread():
        radio = choose_coverage(problem, Settings(coverage=settings.coverage if settings else None)).radio
    if radio or problem.coverage.soft:
        return _hidden_masts(problem, under_radio(problem).coverage if radio else problem.coverage)
    # A large network has as many pairs in one fold as a small one in all.
    count = int(np.clip(round(TESTED / len(problem.rows)), 1, FOLDS))
    # Order by place, so that the folds do not depend on the order of the file's rows.
    order = np.lexsort(problem.sites[problem.rows].T)
    candidates = order[np.unique(np.sort(np.argsort(order)[problem.neighbours], axis=1), axis=0)]
    if not len(candidates):
        raise InputError("Scoring without a truth needs two neighbouring stations with known totals.")
    random, wanted = np.random.default_rng(0), max(int(MERGED_SHARE * len(order) / 2), 1)
    return [_merge(problem, _matching(random.permutation(candidates), wanted)) for _ in range(count)]


def held_out_errors(
    problem: Problem, folds: Sequence[Fold], settings: Settings, progress: Progress = silent
) -> Floats:
    """Σ|recovered − observed| for each held-out pair or mast, as a share of all the held-out totals."""
    with one_blas_thread():
        # Chosen from all the totals, as a fold's own say less about it.
        radio = choose_coverage(problem, settings).radio
    errors = []
    for done, fold in enumerate(folds):
        progress(done / len(folds), "Recovering held-out totals")
        # A merged pair has a patch but no antenna, so it can have no radio coverage.
        trial = settings.changed(
            intervals=False, coverage="radio" if radio and not fold.merged else "nearest"
        )
        field = solve(fold.problem, trial, Run(part(progress, done, len(folds)))).values
        field = field - fold.problem.patchless if fold.merged else field
        errors.append(np.bincount(fold.groups, np.abs(fold.shares @ field - fold.totals)))
    return np.concatenate(errors) / (sum(fold.totals.sum() for fold in folds) or np.nan)


def held_out_error(
    problem: Problem, folds: Sequence[Fold], settings: Settings, progress: Progress = silent
) -> float:
    """Σ|recovered − observed| / Σ observed, over the held-out stations."""
    return float(held_out_errors(problem, folds, settings, progress).sum())


def clearly_lower(errors: Floats, others: Floats) -> bool:
    """Whether one method's `held_out_errors` are below another's by more than chance would give."""
    gains = others - errors
    return bool(gains.sum() > CLEARLY * gains.std() * np.sqrt(len(gains)) and len(gains) >= FEWEST_GROUPS)


def lambda_curve(problem: Problem, settings: Settings, progress: Progress = silent) -> Floats:
    """The held-out error of css at each of `LAMBDAS`."""
    folds, errors = make_folds(problem, settings), []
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
        coverage=Coverage(
            join @ problem.coverage.matrix, problem.coverage.homes[kept], problem.coverage.kind
        ),
        station_totals=join @ problem.station_totals,
    )
    rows = pairs.ravel()
    return Fold(merged, problem.matrix[rows], problem.totals[rows], np.arange(len(rows)) // 2, merged=True)


def _hidden_masts(problem: Problem, coverage: Coverage) -> list[Fold]:
    totals, stations = problem.station_totals, problem.stations
    known = np.flatnonzero(np.isfinite(totals) & (coverage.sizes > 0))
    masts = np.unique(stations.x[known] + 1j * stations.y[known], return_inverse=True)[1]
    count = masts.max(initial=0) + 1
    if count < 2:
        raise InputError("Scoring without a truth needs two masts with known totals.")
    turns = np.random.default_rng(0).permutation(count)[masts] % MAST_FOLDS
    folds = []
    for turn in range(min(count, MAST_FOLDS, int(np.ceil(TESTED * MAST_FOLDS / count)))):
        hidden = known[turns == turn]
        seen = np.where(np.isin(np.arange(len(totals)), hidden), np.nan, totals)
        # The whole record holds the hidden totals too, so it is withheld as well.
        rest = replace(problem, station_totals=seen, record=None)
        groups = np.unique(masts[turns == turn], return_inverse=True)[1]
        folds.append(Fold(rest, coverage.matrix[hidden], totals[hidden], groups, merged=False))
    return folds
