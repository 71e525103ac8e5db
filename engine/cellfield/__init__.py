"""Fine maps of activity, change and ratios from mobile base station totals.

The names exported here are the public interface. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cellfield.errors import CellfieldWarning, InputError

if TYPE_CHECKING:
    from cellfield.change.difference import Difference, difference
    from cellfield.dataset import Dataset
    from cellfield.evaluation.study import Evaluation, evaluate
    from cellfield.field import Field
    from cellfield.ratios.compare import Ratios, ratio
    from cellfield.readers.load import load
    from cellfield.reconstruction import reconstruct
    from cellfield.stays.count import count_stays
    from cellfield.sums import Sums

# Imported on first use, so that `cellfield --help` does not wait for pandas.
_MODULES = {
    "Dataset": "dataset",
    "Difference": "change.difference",
    "Evaluation": "evaluation.study",
    "Field": "field",
    "Ratios": "ratios.compare",
    "Sums": "sums",
    "count_stays": "stays.count",
    "difference": "change.difference",
    "evaluate": "evaluation.study",
    "load": "readers.load",
    "ratio": "ratios.compare",
    "reconstruct": "reconstruction",
}

__all__ = [
    "CellfieldWarning",
    "Dataset",
    "Difference",
    "Evaluation",
    "Field",
    "InputError",
    "Ratios",
    "Sums",
    "count_stays",
    "difference",
    "evaluate",
    "load",
    "ratio",
    "reconstruct",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'cellfield' has no attribute {name!r}")
    return getattr(import_module(f"cellfield.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
