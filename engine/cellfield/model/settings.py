"""The settings of a reconstruction: one object for the library, the commands and the dashboard."""

from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from cellfield.base.errors import InputError
from cellfield.model.methods import METHODS

DEFAULT_STATION_COUNT = 200
CHOICES = {
    "method": tuple(METHODS),
    "solver": ("admm", "osqp"),
    "placement": ("activity", "uniform"),
    "network": ("ideal", "realistic"),
    "coverage": ("auto", "nearest", "radio"),
}


@dataclass(frozen=True)
class Settings:
    """See `cellfield.reconstruct` for the meaning of each."""

    method: str = "kriging"
    period: str | None = None
    features: tuple[str, ...] = ()
    lam: float = 10.0
    rho: float | None = None
    solver: str = "admm"
    max_iterations: int = 20_000
    bandwidth: float = 500.0
    cutoff: bool = False
    intervals: bool = True
    station_count: int | None = None
    seed: int = 0
    placement: str = "activity"
    network: str = "ideal"
    # None is the method's own default.
    coverage: str | None = None
    residents: str | None = None
    min_count: float = 0

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices and (name, getattr(self, name)) != ("coverage", None):
                raise InputError(f"Unknown {name} '{getattr(self, name)}'. Choose from {', '.join(choices)}.")
        self._check("lam", Real, 0, 1e12)
        self._check("bandwidth", Real, 1e-3, 1e7)
        self._check("max_iterations", Integral, 0, 1_000_000)
        self._check("seed", Integral, 0, 2**63 - 1)
        self._check("min_count", Real, 0, 1e12)
        if self.rho is not None:
            self._check("rho", Real, 1e-9, 1e12)
        if self.station_count is not None:
            self._check("station_count", Integral, 1, 10_000_000)
        for name, kind in {
            "period": str | None,
            "residents": str | None,
            "cutoff": bool,
            "intervals": bool,
        }.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"The setting {name} cannot be {getattr(self, name)!r}.")
        features: Any = self.features or ()
        features = features.split(",") if isinstance(features, str) else features
        if not hasattr(features, "__iter__"):
            raise InputError(f"The setting features must be a list of names, not {features!r}.")
        object.__setattr__(self, "features", tuple(dict.fromkeys(str(name).strip() for name in features)))

    def changed(self, **changes: Any) -> "Settings":
        """A copy with some settings replaced."""
        known = [field.name for field in fields(self)]
        for name in changes.keys() - known:
            raise InputError(f"Unknown setting '{name}'. The settings are {', '.join(known)}.")
        return replace(self, **changes)

    def used(self) -> dict[str, Any]:
        """The settings that the method reads, by name."""
        return {name: getattr(self, name) for name in METHODS[self.method].settings}

    def _check(self, name: str, kind: type, low: float, high: float) -> None:
        value: Any = getattr(self, name)
        number = "a whole number" if kind is Integral else "a number"
        fits = isinstance(value, kind) and not isinstance(value, bool)
        if not (fits and low <= getattr(self, name) <= high):
            raise InputError(f"The setting {name} must be {number} from {low:g} to {high:g}, not {value}.")
