"""The name of a rhythm: the part of the week in which a place holds its largest share of the city."""

from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.change.rhythms.profiles import Profiles, why_no_rhythms
from cellfield.model.series import Timeline
from cellfield.plotting import palettes

MIXED = "mixed"
# Each name's hours, its days (True for weekends, None for all), and those in words.
WINDOWS = {
    "home": ((2, 3, 4, 5), None, "at night"),
    "work": ((9, 10, 11, 12, 13, 14, 15, 16), False, "in working hours"),
    "evening": ((19, 20, 21, 22, 23), None, "in the evening"),
    "weekend": ((11, 12, 13, 14, 15, 16, 17), True, "by day at weekends"),
    "commute": ((7, 8, 17, 18), False, "in the rush hours"),
}
COLOURS = {
    "home": palettes.SKY,
    "work": palettes.RED,
    "evening": palettes.VIOLET,
    "weekend": palettes.GREEN,
    "commute": palettes.ORANGE,
    MIXED: "#c9c2b0",
}
# One share stands out from another if it is this many times as large.
DISTINCT = 1.15


@dataclass(frozen=True)
class Kind:
    name: str
    sentence: str


def name_curve(profiles: Profiles, curve: Floats, city: Floats) -> Kind:
    """`curve` and `city` have a value for each of the profiles' columns.

    Shares of the city are compared, because phones are used less at night wherever they are.
    """
    known, shares = np.isfinite(curve) & (city > 0), {}
    for name, (hours, weekend, _) in WINDOWS.items():
        inside = known & np.isin(profiles.hours, hours) & ((profiles.weekend == weekend) | (weekend is None))
        if inside.any():
            weights = profiles.weights[inside]
            shares[name] = float(weights @ curve[inside] / (weights @ city[inside]))
    # Homes and work explain most places, so any other name must stand out from both.
    plain = {name: share for name, share in shares.items() if name in ("home", "work")}
    most = max(shares, key=shares.__getitem__, default=MIXED)
    if plain and shares[most] <= DISTINCT * max(plain.values()):
        most = max(plain, key=plain.__getitem__)
    rivals = plain if most in plain and len(plain) > 1 else shares
    if not shares or shares[most] <= DISTINCT * min(rivals.values()):
        return Kind(MIXED, "It keeps much the same hours as the city as a whole.")
    least = min(shares, key=shares.__getitem__)
    high, low = WINDOWS[most][2], WINDOWS[least][2]
    if not shares[least] > 0:
        return Kind(most, f"Its share of the city is largest {high}, and it is empty {low}.")
    return Kind(
        most, f"Its share of the city is {shares[most] / shares[least]:,.1f} times as large {high} as {low}."
    )


def kind_of(timeline: Timeline, values: Floats, city: Floats) -> Kind | None:
    """The rhythm of one place, from its value and the whole city's in each slot; None if they show none."""
    if why_no_rhythms(timeline) or not np.nansum(values) > 0:
        return None
    profiles = Profiles.of(timeline, np.column_stack([values, city]))
    return name_curve(profiles, *profiles.values)
