"""Fine maps of activity, change and ratios from mobile base station totals.

The names exported here are the public interface. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import CellfieldWarning, InputError

if TYPE_CHECKING:
    from cellfield.api.analyses import difference as difference
    from cellfield.api.analyses import evaluate as evaluate
    from cellfield.api.analyses import events as events
    from cellfield.api.analyses import place as place
    from cellfield.api.analyses import ratio as ratio
    from cellfield.api.analyses import reconstruct as reconstruct
    from cellfield.api.analyses import rhythms as rhythms
    from cellfield.api.analyses import series as series
    from cellfield.api.show import show as show
    from cellfield.api.stays import count_stays as count_stays
    from cellfield.change.difference import Difference as Difference
    from cellfield.change.events.result import Events as Events
    from cellfield.change.rhythms.result import Rhythms as Rhythms
    from cellfield.change.slots.result import FieldSeries as FieldSeries
    from cellfield.dataset import Dataset as Dataset
    from cellfield.evaluation.study import Evaluation as Evaluation
    from cellfield.loading.load import load as load
    from cellfield.places.card import Card as Card
    from cellfield.ratios.result import Ratios as Ratios
    from cellfield.results.field import Field as Field
    from cellfield.results.sums import Sums as Sums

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
    "difference": "api.analyses",
    "evaluate": "api.analyses",
    "events": "api.analyses",
    "load": "loading.load",
    "place": "api.analyses",
    "ratio": "api.analyses",
    "reconstruct": "api.analyses",
    "rhythms": "api.analyses",
    "series": "api.analyses",
    "show": "api.show",
}

__all__ = ["CellfieldWarning", "InputError", *_MODULES]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("cellfield.base.version").version()
    if name not in _MODULES:
        raise AttributeError(f"module 'cellfield' has no attribute {name!r}")
    return getattr(import_module(f"cellfield.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
