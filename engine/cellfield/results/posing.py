"""A period's problem on a network, and a method run on it."""

from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np

from cellfield.base.arrays import Flags, Floats
from cellfield.base.cores import on_cores
from cellfield.base.errors import InputError, listing
from cellfield.base.progress import Progress
from cellfield.base.threads import one_blas_thread
from cellfield.dataset import Dataset
from cellfield.methods import sharing
from cellfield.methods.choice import GIVEN, Choice, choose_coverage
from cellfield.methods.hedging import hedged
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings
from cellfield.model.stations import Stations


def pose(network: Dataset, period: str | None) -> tuple[Problem, tuple[str, ...]]:
    """The problem of one period on a dataset that has stations, and what the user should know of it.

    The problem is that of `Dataset.modelled`: its grid may have a margin, and its stations may be fewer.
    Its coverage is the dataset's own; `solve` puts radio in its place where the settings call for that.
    """
    return network.cache.get(("problem", period), lambda: _pose(network.modelled(period), period))


def with_totals(problem: Problem, totals: Floats, when: str = "") -> Problem:
    """The problem of other totals on the same network. `when` names their period in a warning."""
    problem = replace(problem, station_totals=totals)
    if not problem.shared or problem.coverage.soft:
        return problem
    from cellfield.methods.splines.projection import can_keep_totals

    if can_keep_totals(problem.matrix, problem.totals):
        return problem
    note = (
        f"The totals{when} cannot all hold while squares are split between stations, "
        "so each split square went whole to the station with the largest share of it."
    )
    return replace(problem, coverage=problem.coverage.without_sharing(), patch_notes=(note,))


def solve(problem: Problem, settings: Settings, run: Run | None = None) -> Fit:
    """Choose the coverage, run the settings' method, and add the totals of stations that have no patch."""
    method, run = METHODS[settings.method], run or Run()
    module, name = method.function.split(":")
    function = getattr(import_module(f"cellfield.methods.{module}"), name)
    with one_blas_thread():
        choice = _choice(problem, settings, run.progress)
        settings = settings.changed(coverage="radio" if choice.radio else "nearest")
        if method.own_radio or not (choice.radio or problem.coverage.soft):
            fit = _finished(function(problem, settings, run), problem, settings, choice)
            if choice.hedged and fit.lower is not None:
                again = Run(lambda _, step: run.progress(1, step), scheduler=run.scheduler)
                return hedged(fit, function(problem, settings.changed(coverage="radio"), again))
            return fit
        shared = sharing.under_radio(problem) if choice.radio else problem
        fit = function(sharing.keepable(shared) if method.keeps_totals else shared, settings, run)
        if method.by_patch:
            fit = replace(fit, values=sharing.with_grand_total(shared, fit.values) + shared.patchless)
        return _finished(replace(fit, coverage=shared.coverage), problem, settings, choice)


def _choice(problem: Problem, settings: Settings, progress: Progress) -> Choice:
    """Where the totals of a large region are to decide, most of a few samples of it do."""
    if problem.coverage.kind in GIVEN or (settings.coverage or METHODS[settings.method].coverage) != "auto":
        return choose_coverage(problem, settings)
    from cellfield.methods.kriging.blocks.layout import is_large, samples_of

    if not is_large(problem):
        return choose_coverage(problem, settings)

    # All the periods of a network stand on one choice.
    judged = problem if problem.record is None else replace(problem, station_totals=problem.record)

    def vote() -> Choice:
        tasks = [partial(_sample_choice, sample, settings) for sample in samples_of(judged)]
        choices = list(on_cores(tasks, "Choosing the coverage", lambda _, step: progress(0, step)))
        choices.sort(key=lambda choice: (choice.radio, choice.hedged))
        return choices[len(choices) // 2]

    return problem.coverage.cache.get(
        ("vote", judged.station_totals.tobytes(), *problem.feature_values), vote
    )


def _sample_choice(sample: Problem, settings: Settings, _: Progress) -> Choice:
    return choose_coverage(sample, settings)


def _finished(fit: Fit, problem: Problem, settings: Settings, choice: Choice) -> Fit:
    """With its coverage, the words on it, and the notes on stations that serve nothing."""
    coverage = fit.coverage or problem.coverage
    notes = () if coverage.soft else problem.patch_notes
    if not coverage.soft and METHODS[settings.method].by_patch and problem.patchless.any():
        fit = _shifted(fit, problem.patchless)
    totals = problem.station_totals
    notes += _remark(
        problem.stations,
        (totals > 0 if coverage.soft else np.isfinite(totals)) & (coverage.sizes == 0),
        "serve no square of their own; their totals go to the squares that they stand in",
    )
    reason = choice.described(problem, coverage, fit.values)
    return replace(fit, coverage=coverage, coverage_reason=reason, notes=notes + fit.notes)


def _pose(network: Dataset, period: str | None) -> tuple[Problem, tuple[str, ...]]:
    totals, stations = network.totals_in(period), network.stations
    assert stations is not None and network.totals is not None
    problem = Problem(
        network.grid, stations, network.coverage, totals, network.features, record=_record(network)
    )
    when = f" in the period '{period}'" if period else ""
    if not len(problem.rows):
        raise InputError(f"No station with a patch has a known total{when}, so there is nothing to map.")
    problem = with_totals(problem, totals, when)
    unknown = f"have no known total{when}; their patches are filled from their neighbours"
    patchy = f"are missing for part of the time{when}; their known slots stand in for the rest"
    incomplete = network.totals.incomplete(network.slots_in(period))
    return problem, _remark(stations, np.isnan(totals), unknown) + _remark(stations, incomplete, patchy)


def _record(network: Dataset) -> Floats | None:
    """None if stations come and go, as no one coverage then made their means."""
    series, stations = network.totals, network.stations
    assert series is not None and stations is not None
    starts = network.timeline.starts if network.timeline.dated else None
    if len(series.values) == 1 or (starts is not None and not stations.in_service(starts[[0, -1]]).all()):
        return None
    return network.cache.get("record", lambda: series.combine(np.arange(len(series.values)), add=False))


def _remark(stations: Stations, which: Flags, remark: str) -> tuple[str, ...]:
    ids = stations.ids[which]
    return (f"{len(ids):,} of {len(stations):,} stations {remark}: {listing(ids)}.",) if len(ids) else ()


def _shifted(fit: Fit, extra: Floats) -> Fit:
    def shifted(count: int) -> Floats:
        assert fit.draws is not None
        drawn = fit.draws(count)
        # In place, as a country's draws do not fit in memory twice.
        drawn += extra
        return drawn

    return replace(
        fit,
        values=fit.values + extra,
        lower=None if fit.lower is None else fit.lower + extra,
        upper=None if fit.upper is None else fit.upper + extra,
        draws=fit.draws and shifted,
    )
