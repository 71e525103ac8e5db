"""The one way into each analysis, for the library, the commands and the dashboard alike."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from cellfield.base.messages import Option
from cellfield.base.options import Kind, Options
from cellfield.base.progress import Progress, silent
from cellfield.dataset import Dataset
from cellfield.model.settings import Settings
from cellfield.results.memory import Memory

# By command, the ``module:name`` of a function with the arguments of `run`. Each is imported on first use.
_RUNS = {
    "reconstruct": "results.memory:run_map",
    "difference": "change.difference:run_difference",
    "series": "change.slots.result:run_series",
    "rhythms": "change.rhythms.fitting:run_rhythms",
    "events": "change.events.search:run_events",
    "place": "places.card:run_place",
    "evaluate": "evaluation.study:run_evaluation",
    "ratio": "ratios.compare:run_ratio",
}
# Asking for none of something is satisfied by a method that has none.
_NOTHING: tuple[Any, ...] = (None, False, "", "none", (), [])


def run(dataset: Any, options: Options, progress: Progress = silent, memory: Memory | None = None) -> Any:
    """The result of the analysis that the options are for. Its notes stay on it, and are not raised.

    A ratio takes a table or a layer of zones as well as a dataset. With a `memory`, whatever an earlier run
    has worked out is used again.
    """
    module, name = _RUNS[options.command].split(":")
    return getattr(import_module(f"cellfield.{module}"), name)(dataset, options, progress, memory or Memory())


def options_for(dataset: Any, kind: type[Kind], given: Mapping[str, Any]) -> tuple[Kind, list[str]]:
    """What a user gave over the dataset's saved settings, and a note on each that has no effect."""
    options = kind.over(dataset.settings, **given) if issubclass(kind, Settings) else kind(**given)
    reasons = unread(dataset, options)
    asked = (name for name, value in given.items() if reasons.get(name) and not _is_nothing(value))
    return options, [f"{Option(name)} has no effect{reasons[name]}." for name in asked]


def unread(dataset: Any, options: Options) -> dict[str, str]:
    """`Options.unread`, and the settings that this dataset gives no use for."""
    if not (isinstance(dataset, Dataset) and isinstance(options, Settings)):
        return options.unread()
    reasons = {}
    if dataset.quantity != "people" and (options.is_truth or options.command == "evaluate"):
        reasons["min_count"] = ", as the values are volumes and not numbers of people"
    if (stations := dataset.stations) is not None and options.station_count is None:
        own = ", as it is for simulated stations, and the data has its own"
        reasons |= dict.fromkeys(("seed", "placement", "network"), own)
        if stations.areas is not None or dataset.connections is not None:
            reasons["coverage"] = ", as the data says itself which squares each station serves"
    return reasons | options.unread()


def why_not(dataset: Dataset, command: str) -> str | None:
    """Why a dataset can have no ``events``, and so no usual day, or no ``rhythms``; None if it can."""
    from cellfield.change.rhythms.profiles import why_no_rhythms
    from cellfield.change.usual.record import why_no_usual

    return why_no_usual(dataset) if command == "events" else why_no_rhythms(dataset.timeline)


def _is_nothing(value: Any) -> bool:
    return any(type(value) is type(nothing) and value == nothing for nothing in _NOTHING)
