"""Fine maps of activity, change and ratios from mobile base station totals.

The names exported here are the public interface. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import CellfieldWarning, InputError

if TYPE_CHECKING:
    from cellfield.api.difference import difference
    from cellfield.api.evaluate import evaluate
    from cellfield.api.events import events
    from cellfield.api.place import place
    from cellfield.api.ratio import ratio
    from cellfield.api.reconstruct import reconstruct
    from cellfield.api.rhythms import rhythms
    from cellfield.api.series import series
    from cellfield.api.show import show
    from cellfield.api.stays import count_stays
    from cellfield.change.difference import Difference
    from cellfield.change.events.result import Events
    from cellfield.change.rhythms.result import Rhythms
    from cellfield.change.slots.result import FieldSeries
    from cellfield.dataset import Dataset
    from cellfield.evaluation.study import Evaluation
    from cellfield.loading.load import load
    from cellfield.places.card import Card
    from cellfield.ratios.result import Ratios
    from cellfield.results.field import Field
    from cellfield.results.sums import Sums

# Imported on first use, so that `cellfield --help` does not wait for pandas.
_MODULES = {
    "Card": "places.card",
    "Dataset": "dataset",
    "Difference": "change.difference",
    "Evaluation": "evaluation.study",
    "Events": "change.events.result",
    "Field": "results.field",
    "FieldSeries": "change.slots.result",
    "Ratios": "ratios.result",
    "Rhythms": "change.rhythms.result",
    "Sums": "results.sums",
    "count_stays": "api.stays",
    "difference": "api.difference",
    "evaluate": "api.evaluate",
    "events": "api.events",
    "load": "loading.load",
    "place": "api.place",
    "ratio": "api.ratio",
    "reconstruct": "api.reconstruct",
    "rhythms": "api.rhythms",
    "series": "api.series",
    "show": "api.show",
}

__all__ = [
    "Card",
    "CellfieldWarning",
    "Dataset",
    "Difference",
    "Evaluation",
    "Events",
    "Field",
    "FieldSeries",
    "InputError",
    "Ratios",
    "Rhythms",
    "Sums",
    "count_stays",
    "difference",
    "evaluate",
    "events",
    "load",
    "place",
    "ratio",
    "reconstruct",
    "rhythms",
    "series",
    "show",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("cellfield.base.version").version()
    if name not in _MODULES:
        raise AttributeError(f"module 'cellfield' has no attribute {name!r}")
    return getattr(import_module(f"cellfield.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
