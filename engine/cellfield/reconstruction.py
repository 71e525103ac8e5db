"""From a dataset and settings to a field."""

from dataclasses import replace
from typing import Any

import numpy as np

from cellfield.arrays import Floats
from cellfield.dataset import Dataset
from cellfield.errors import InputError, listing, warn
from cellfield.field import Field
from cellfield.methods import METHODS
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.settings import Settings
from cellfield.threads import one_blas_thread

TRUTH = "truth"


def reconstruct(dataset: Dataset, method: str | None = None, **settings: Any) -> Field:
    """Estimate the activity in every square from the stations' totals.

    A setting that is not given takes the dataset's saved value, or else the default below.

    Parameters
    ----------
    dataset
        From `cellfield.load`.
    method
        ``kriging`` (the default), ``patched``, ``ssr-stations``, ``ssr``, ``css``, ``kde`` or ``kde-fixed``.
    period : str
        A label in the data, a name such as ``morning``, or a window such as ``weekdays 22:00-02:00``.
    features : list of str, or "all"
        The features that ssr, css and kriging use. None by default.
    lam : float
        Smoothness λ of ssr and css, with a square's side as the unit of length. Default 10.
    rho : float
        ADMM's step ρ, which changes the path of css but not its answer. Default 10√λ.
    solver : {"admm", "osqp"}
        How css is solved.
    max_iterations : int
        ADMM stops here with a warning. Default 20,000.
    bandwidth : float
        KDE's h0 in metres. Default 500.
    cutoff : bool
        Cut KDE's kernels off at one bandwidth, as Yang et al. print them.
    intervals : bool
        Whether kriging gives 90% intervals. Default True.
    station_count, seed, placement
        Simulate this many stations from the truth, drawn by ``activity`` or ``uniform``. A dataset with
        no stations of its own gets 200.
    """
    field = fit_field(dataset, dataset.settings.changed(**settings, method=method or dataset.settings.method))
    warn(field.fit.notes)
    return field


def fit_field(dataset: Dataset, settings: Settings, run: Run | None = None) -> Field:
    """`reconstruct` for the engine and the dashboard: notes stay on the result and are not raised."""
    network = dataset.observed(settings)
    settings = settings.changed(features=network.resolve_features(settings.features))
    problem, notes = pose(network, settings.period)
    fit = solve(problem, settings, run)
    fit = replace(fit, notes=notes + fit.notes)
    return Field(network, settings, fit, problem.filled, simulated=network is not dataset)


def true_field(dataset: Dataset, period: str | None) -> Field:
    """The truth in the form of a field, so that it can be compared, summed and written like one."""
    values = dataset.truth_in(period)
    # Hours and units must be the truth's, whose slots may differ from the stations'.
    alone = dataset if dataset.totals is None else replace(dataset, stations=None, totals=None)
    return Field(alone, Settings(period=period), Fit(values), np.zeros(len(values), bool), is_truth=True)


def pose(network: Dataset, period: str | None) -> tuple[Problem, tuple[str, ...]]:
    """The problem of one period on a dataset that has stations, and what the user should know of it."""
    return network.cache.get(("problem", period), lambda: _pose(network, period))


def solve(problem: Problem, settings: Settings, run: Run | None = None) -> Fit:
    """Run the settings' method, and add the totals of stations that have no patch."""
    method = METHODS[settings.method]
    with one_blas_thread():
        fit = method.fit(problem, settings, run or Run())
    return _shifted(fit, problem.patchless) if method.by_patch and problem.patchless.any() else fit


def _pose(network: Dataset, period: str | None) -> tuple[Problem, tuple[str, ...]]:
    totals, stations = network.totals_in(period), network.stations
    assert stations is not None and network.totals is not None
    problem = Problem(network.grid, stations, network.coverage, totals, network.features)
    when = f" in the period '{period}'" if period else ""
    if not len(problem.rows):
        raise InputError(f"No station with a patch has a known total{when}, so there is nothing to map.")
    notes = []
    if problem.shared:
        from cellfield.methods.projection import can_keep_totals

        if not can_keep_totals(problem.matrix, problem.totals):
            problem = replace(problem, coverage=problem.coverage.without_sharing())
            notes.append(
                f"The totals{when} cannot all hold while squares are split between stations, "
                "so each split square went whole to the station with the largest share of it."
            )
    remarks = {
        "have no known total{when}; their patches are filled from their neighbours": np.isnan(totals),
        "are missing for part of the time{when}; their known slots stand in for the rest": (
            network.totals.incomplete(network.slots_in(period))
        ),
        "serve no square of their own; their totals go to the squares that they stand in": (
            np.isfinite(totals) & (problem.coverage.sizes == 0)
        ),
    }
    for remark, which in remarks.items():
        if len(ids := stations.ids[which]):
            notes.append(
                f"{len(ids):,} of {len(stations):,} stations {remark.format(when=when)}: {listing(ids)}."
            )
    return problem, tuple(notes)


def _shifted(fit: Fit, extra: Floats) -> Fit:
    draws = fit.draws
    return replace(
        fit,
        values=fit.values + extra,
        lower=None if fit.lower is None else fit.lower + extra,
        upper=None if fit.upper is None else fit.upper + extra,
        draws=None if draws is None else lambda count: draws(count) + extra,
    )
