"""The options of a ratio map: which two counts, and how they are compared."""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.base.options import Options, option

METHODS = {"raw": "Raw", "threshold": "Pooled", "bym": "Bayesian", "kernel": "Kernel"}
TERMS = {"distance": "distance to it", "sides": "distance, east and west apart", "west": "west of it or not"}
BY = {"patch": "Two periods, by station patch", "district": "Two periods, by district"}
# Each method's own settings.
_USED = {
    "raw": (),
    "threshold": ("threshold",),
    "bym": ("radius", "features", "point", "terms", "dispersion"),
    "kernel": ("bandwidth",),
}
# A covariate with more values than this is no set of categories.
MOST_CATEGORIES = 20
_METRES = 1e-3, 1e8


@dataclass(frozen=True)
class RatioSettings(Options):
    """How two counts are compared."""

    # fmt: off
    method: str = option("bym", "%(choices)s", "M", choices=METHODS)
    threshold: float | None = option(
        None, "the denominator to pool up to (default: least C(T))", "T", label="Threshold T",
        hint="Zones pool until their denominator reaches T.", bounds=(0, 1e30),
    )
    radius: float | None = option(
        None, "zones are neighbours if their centroids are this near (default: if they touch)", "METRES",
        label="Neighbour radius", hint="Which zones borrow from each other.", bounds=_METRES,
    )
    features: tuple[str, ...] = option(
        (), "columns to use as covariates", "A,B|all", label="Covariates",
        hint="Columns that may explain the ratio.", link="covariates",
    )
    point: Any = option(None, "the reference point of the terms", "LON,LAT", link="point")
    terms: tuple[str, ...] = option(
        (), "distance (the default), sides (a slope for each), west (a step)", "A,B",
        label="Reference point", hint="Click a map to move the star.", choices=TERMS,
    )
    dispersion: Any = option(
        None, "the numerator's variance over its mean (default: 1 for counts, estimated for volumes)",
        "K|estimate",
    )
    bandwidth: float | None = option(
        None, "the kernel's h0 (default: Scott's rule)", "METRES", bounds=_METRES,
    )
    min_count: float = option(
        0, "suppress counts of N or fewer; 0 suppresses none", "N", label="Withhold counts up to",
        hint="Such zones are empty in this tab and its exports.", bounds=(0, 1e15),
    )
    population: str | None = option(
        None, "add the column rate, which is per so many of this count", "COL", label="People",
        hint="The column that the rate is per.", fits=False,
    )
    per: int = option(
        1000, "how many that is", "N", label="N", hint="The rate is per this many.", bounds=(1, 10**9),
        fits=False,
    )
    # fmt: on

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dispersion not in (None, "estimate"):
            object.__setattr__(self, "dispersion", _dispersion(self.dispersion))
        if self.point is not None:
            object.__setattr__(self, "point", _point(self.point))
        elif self.terms:
            raise InputError(
                f"The term {self.terms[0]} needs a reference point. Use {Option('point', 'LON,LAT')}."
            )

    def used(self) -> dict[str, Any]:
        """The method's own settings that are set, by name."""
        values = {name: getattr(self, name) for name in _USED[self.method]}
        return {name: value for name, value in values.items() if value not in (None, ())}

    def unread(self) -> dict[str, str]:
        others = {method: used for method, used in _USED.items() if method != self.method}
        reasons = {
            name: f" on the method {self.method}. It is for {method}"
            for method, used in others.items()
            for name in used
        }
        return reasons | ({} if self.population else {"per": f" without {Option('population')}"})


@dataclass(frozen=True)
class RatioOptions(RatioSettings):
    """The same, and how the counts are read."""

    command = "ratio"

    # fmt: off
    numerator: Any = option(
        None, "a column; or for two periods, a period", "COL", required=True, label="Numerator",
        hint="The count of interest.",
    )
    denominator: Any = option(
        None, "the same", "COL", required=True, label="Denominator", hint="What it is measured against.",
    )
    by: str | None = option(
        None, "compare two periods of a dataset", label="Compare",
        hint="Two columns of a layer, or two periods.", link="zones", unset="layer", choices=BY,
    )
    id: Any = option(None, "the column that names the zones (default: found by its header)", "COL")
    neighbours: Any = option(None, "a pair of ids on each row (default: zones that touch)", "FILE")
    # Changes to the dataset's settings, for two periods.
    reconstruction: Any = option(None)
    # The command has these among the flags of its inputs.
    totals: Any = option(None)
    crs: Any = option(None)
    where: Any = option(None)
    sheet: Any = option(None)
    # fmt: on

    def __post_init__(self) -> None:
        super().__post_init__()
        # As pairs, which can be part of a key.
        object.__setattr__(self, "reconstruction", tuple(dict(self.reconstruction or ()).items()) or None)

    def counting_key(self) -> Hashable:
        """All that the counts depend on."""
        return self.key(RatioSettings.declared())


def _dispersion(given: Any) -> float:
    with suppress(TypeError, ValueError):
        if not isinstance(given, bool) and 1e-30 <= float(given) <= 1e30:
            return float(given)
    raise InputError(f"{Option('dispersion')} must be 'estimate' or a number above 0, not {given}.")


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
