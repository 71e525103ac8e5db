"""The settings of a ratio map: one object for the library, the command and the dashboard."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option

METHODS = {"raw": "Raw", "threshold": "Pooled", "bym": "Bayesian", "kernel": "Kernel"}
TERMS = ("distance", "sides", "west")
BY = ("patch", "district")

# The settings that each method reads, besides min_count.
_USED = {
    "raw": (),
    "threshold": ("threshold",),
    "bym": ("radius", "features", "point", "terms", "dispersion"),
    "kernel": ("bandwidth",),
}


@dataclass(frozen=True)
class RatioSettings:
    """See `cellfield.ratio` for the meaning of each. Hashable, so it can key a cache."""

    method: str = "bym"
    threshold: float | None = None
    radius: float | None = None
    features: tuple[str, ...] = ()
    point: tuple[float, float] | None = None
    terms: tuple[str, ...] = ()
    dispersion: float | str | None = None
    bandwidth: float | None = None
    min_count: float = 0

    def __post_init__(self) -> None:
        if self.method not in tuple(METHODS):
            raise InputError(f"Unknown method '{self.method}'. Choose from {', '.join(METHODS)}.")
        self._check("min_count", 0, 1e15)
        if self.threshold is not None:
            self._check("threshold", 0, 1e30)
        for name in ("radius", "bandwidth"):
            if getattr(self, name) is not None:
                self._check(name, 1e-3, 1e8)
        if self.dispersion not in (None, "estimate"):
            self._check("dispersion", 1e-30, 1e30, "'estimate' or a number")
        object.__setattr__(self, "features", names(self.features, "features"))
        object.__setattr__(self, "terms", names(self.terms, "terms"))
        if unknown := [term for term in self.terms if term not in TERMS]:
            raise InputError(
                f"Unknown term {listing(unknown)}. Choose from {', '.join(TERMS)}; columns go in "
                f"{Option('features')}."
            )
        if self.point is not None:
            object.__setattr__(self, "point", _point(self.point))
        elif self.terms:
            raise InputError(
                f"The term {self.terms[0]} needs a reference point. Use {Option('point', 'LON,LAT')}."
            )

    def used(self) -> dict[str, Any]:
        """The settings that the method reads and that are set, by name."""
        values = {name: getattr(self, name) for name in _USED[self.method]}
        return {name: value for name, value in values.items() if value not in (None, ())}

    def ignored(self) -> list[str]:
        """The settings that are set but belong to another method."""
        others = [name for method, used in _USED.items() if method != self.method for name in used]
        return [name for name in others if getattr(self, name) not in (None, ())]

    def _check(self, name: str, low: float, high: float, what: str = "a number") -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
            raise InputError(f"The setting {name} must be {what} from {low:g} to {high:g}, not {value}.")
        object.__setattr__(self, name, float(value))


def names(given: str | Iterable[str] | None, setting: str) -> tuple[str, ...]:
    """Names from a list or from text with commas, each once. ``none`` alone is no names."""
    given = given.split(",") if isinstance(given, str) else () if given is None else given
    if not isinstance(given, Iterable):
        raise InputError(f"The setting {setting} must be a list of names, not {given!r}.")
    found = tuple(dict.fromkeys(filter(None, (str(name).strip() for name in given))))
    return () if found == ("none",) else found


def _point(given: Any) -> tuple[float, float]:
    try:
        lon, lat = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        lon = lat = math.nan
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise InputError(
            f"The point must be longitude, latitude in degrees, like -75.16,39.95, not {given!r}."
        )
    return lon, lat
