"""From a dataset and settings to a field."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.dataset import Dataset
from cellfield.loading.residents import residents_of
from cellfield.methods.problem import Fit, Run
from cellfield.model.methods import METHODS
from cellfield.model.settings import Settings
from cellfield.readers.parsing.wording import figure
from cellfield.results.field import Field
from cellfield.results.people import NIGHT, People, find_people, has_night
from cellfield.results.posing import pose, solve


def fit_field(dataset: Dataset, settings: Settings, run: Run | None = None) -> Field:
    """A period's field by the settings' method; or the truth, in the form of a field."""
    network, settings = settled(dataset, settings)
    if settings.is_truth:
        values = network.truth_in(settings.period)
        return Field(network, settings, Fit(values), np.zeros(len(values), bool))
    problem, notes = pose(network, settings.period)
    fit = solve(problem, settings, run)
    if run and run.scheduler is not None and "blocks" not in fit.chosen:
        notes += (
            f"{Option('scheduler')} was not used, as only the kriging of a very large region is shared out.",
        )
    field = Field(
        network, settings, replace(fit, notes=notes + fit.notes), problem.filled, network is not dataset
    )
    return finished(field, run)


def settled(dataset: Dataset, settings: Settings) -> tuple[Dataset, Settings]:
    """The dataset with its stations, simulated if need be, and the settings checked against it."""
    if settings.is_truth:
        # Hours and units must be the truth's, whose slots may differ from the stations'.
        alone = dataset if dataset.totals is None else replace(dataset, stations=None, totals=None)
        return alone, Settings(settings.method, settings.period, min_count=dataset.min_count(settings))
    network = dataset.observed(settings)
    settings = settings.narrowed(Settings, features=network.resolve_features(settings.features))
    ideal = network is not dataset and settings.network == "ideal"
    if ideal and settings.coverage is None and METHODS[settings.method].coverage == "auto":
        # That is what an ideal network means, so there is nothing to choose.
        settings = settings.changed(coverage="nearest")
    if settings.residents:
        # Refused before the fit, which may be long.
        residents_of(network, settings.residents)
    if settings.min_count and not settings.residents and dataset.quantity != "people":
        raise InputError(
            f"{Option('min_count')} is a number of people, and these totals are volumes. Scale them with "
            f"{Option('residents')}, or use {Option('quantity', 'people')} if they do count people."
        )
    return network, settings


def finished(field: Field, run: Run | None = None) -> Field:
    """A method's field as the user gets it: cut to the region, and in people if the settings ask for that."""
    if field.dataset.goes_on(field.settings.period):
        field = _cut(field)
    if (people := people_of(field.dataset, field.settings, run)) is None:
        return _with_added(field, _filled_in(field), "is filled in for stations with no total")
    scale = people.scale(field.values, field.dataset.totals_in(field.settings.period))
    fit = _mapped(field.fit, lambda values: np.multiply(values, scale, out=values), people.assumption)
    fit = replace(fit, notes=(*fit.notes, *people.notes))
    field = replace(field, fit=fit, solved=field.solved or field.fit, people=people)
    uncounted = field.values[~people.counted].sum(dtype=float)
    return _with_added(field, uncounted, "are in squares whose residents are unknown")


def _filled_in(field: Field) -> float:
    """What the map holds beyond the known totals; or, where some lie outside it, in the unknown patches."""
    totals = field.dataset.totals_in(field.settings.period)
    if not np.isnan(totals).any():
        return 0
    beyond = field.values.sum(dtype=float) - np.nansum(totals)
    return float(beyond if beyond > 0 and field.solved is None else field.values[field.filled].sum())


def _with_added(field: Field, part: float, why: str) -> Field:
    """With a note on the part of the map's sum that no file holds."""
    if not part > 0:
        return field
    when = f" of '{field.settings.period}'" if field.settings.period else ""
    note = f"The map{when} adds up to {figure(field.values.sum(dtype=float))}, of which {figure(part)} {why}."
    return replace(field, fit=replace(field.fit, notes=(*field.fit.notes, note)))


def people_of(network: Dataset, settings: Settings, run: Run | None = None) -> People | None:
    """The scaling to people that the settings ask for. One night's field serves every period."""
    if not settings.residents:
        return None
    residents = residents_of(network, settings.residents)
    if not has_night(network):
        return find_people(network, residents, None)
    at_night = settings.changed(
        period=NIGHT, residents=None, min_count=0, intervals=False, station_count=None
    )

    def compute() -> People:
        night = fit_field(network, at_night, run and replace(run, start=None)).values
        return find_people(network, residents, night)

    return network.cache.get(("people", residents.key, at_night), compute)


def _cut(field: Field) -> Field:
    size, totals = len(field.dataset.grid), field.dataset.totals_in(field.settings.period)
    # The map includes what was filled in for unknown totals, so the whole must too.
    whole = float(np.nansum(totals) + field.values[field.filled].sum())
    outside = float(np.clip(1 - field.values[:size].sum() / whole, 0, 1)) if whole else 0.0
    note = (
        f"The network goes on beyond the boundary. About {outside:.0%} of the stations' activity lies "
        "outside the region, and is not on the map."
    )
    fit = _mapped(field.fit, lambda values: values[..., :size], note)
    return replace(field, fit=fit, filled=field.filled[:size], solved=field.fit, outside=outside)


def _mapped(fit: Fit, change: Callable[[Floats], Floats], note: str) -> Fit:
    """The same change to a fit's values, intervals and draws. It may work in place, to spare memory."""
    draws = fit.draws
    return replace(
        fit,
        values=change(fit.values.copy()),
        lower=None if fit.lower is None else change(fit.lower.copy()),
        upper=None if fit.upper is None else change(fit.upper.copy()),
        draws=None if draws is None else lambda count: change(draws(count)),
        notes=(*fit.notes, note),
    )
