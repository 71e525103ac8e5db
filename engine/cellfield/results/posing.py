"""A period's problem on a network, and a method run on it."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError, listing
from cellfield.base.threads import one_blas_thread
from cellfield.dataset import Dataset
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings


def pose(network: Dataset, period: str | None) -> tuple[Problem, tuple[str, ...]]:
    """The problem of one period on a dataset that has stations, and what the user should know of it.

    The problem is that of `Dataset.modelled`: its grid may have a margin, and its stations may be fewer.
    """
    return network.cache.get(("problem", period), lambda: _pose(network.modelled(period), period))


def solve(problem: Problem, settings: Settings, run: Run | None = None) -> Fit:
    """Run the settings' method, and add the totals of stations that have no patch."""
    method = METHODS[settings.method]
    module, name = method.function.split(":")
    with one_blas_thread():
        fit = getattr(import_module(f"cellfield.methods.{module}"), name)(problem, settings, run or Run())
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
        from cellfield.methods.splines.projection import can_keep_totals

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
