"""Settings that were given and have no effect, which would otherwise pass in silence."""

from collections.abc import Mapping
from typing import Any

from cellfield.base.errors import listing
from cellfield.base.messages import Option
from cellfield.dataset import Dataset
from cellfield.model.methods import METHODS
from cellfield.results.reconstruction import TRUTH

OF_SIMULATION = ("seed", "placement", "network")
OF_ADMM = ("rho", "max_iterations")
# Asking for none of something is satisfied by a method that has none.
NOTHING: tuple[Any, ...] = (None, False, "", "none", (), [])


def unused_settings(dataset: Dataset, given: Mapping[str, Any]) -> list[str]:
    """A note for each of the given settings that the method, or this dataset, gives no use for."""
    settings = dataset.settings
    method = given.get("method") or settings.method
    asked = [name for name, value in given.items() if not _is_nothing(value)]
    notes = []
    for name in asked:
        readers = [each for each, about in METHODS.items() if name in about.settings]
        if readers and method not in readers:
            notes.append(
                f"{Option(name)} has no effect on the method {method}. It is for {listing(readers)}."
            )
    reasons = {}
    if method == TRUTH:
        reasons["residents"] = "the truth is shown as it is"
        if dataset.quantity != "people":
            reasons["min_count"] = "the truth is a volume and not a number of people"
    if method == "css" and given.get("solver", settings.solver) == "osqp":
        reasons |= dict.fromkeys(OF_ADMM, "css is solved by OSQP, and it is for ADMM")
    if (stations := dataset.stations) is not None and not given.get("station_count", settings.station_count):
        reasons |= dict.fromkeys(OF_SIMULATION, "it is for simulated stations, and the data has its own")
        if stations.areas is not None or dataset.connections is not None:
            reasons["coverage"] = "the data says itself which squares each station serves"
    return notes + [f"{Option(name)} has no effect, as {reasons[name]}." for name in asked if name in reasons]


def _is_nothing(value: Any) -> bool:
    return any(type(value) is type(nothing) and value == nothing for nothing in NOTHING)
