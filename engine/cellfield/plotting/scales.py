"""Colour scales and number formats, shared by the figures and the dashboard so that the two agree."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Floats, Integers

# A diverging scale reaches at least this fraction of the way to the values' peak.
PEAK = 1 / 3


@dataclass(frozen=True)
class Scale:
    """The range of a colour scale. A diverging one is symmetric about its centre."""

    low: float
    high: float
    log: bool = False
    diverging: bool = False

    @classmethod
    def spanning(cls, arrays: Iterable[Floats], *, log: bool = False, centre: float | None = None) -> "Scale":
        """One scale for several fields, leaving out the few extremes that would wash out the rest."""
        values = np.concatenate([np.empty(0), *(array[:: len(array) // 50_000 + 1] for array in arrays)])
        values = values[np.isfinite(values) & ((values > 0) | (not log))]
        if centre is not None:
            centre = centre if not log or centre > 0 else 1.0
            away = np.abs(np.log(values / centre) if log else values - centre)
            reach = float(np.quantile(away, 0.97 if log or len(away) > 200 else 1)) if len(away) else 0.0
            if not log and len(away):
                # Nor may the noise around one sharp peak take the peak's own colour.
                reach = max(reach, float(np.quantile(away, 0.999)) * PEAK)
            reach = reach or float(away.max(initial=0)) or 1.0
            if log:
                return cls(centre * np.exp(-reach), centre * np.exp(reach), True, True)
            return cls(centre - reach, centre + reach, False, True)
        if not len(values):
            return cls(1.0, 10.0, True) if log else cls(0.0, 1.0)
        low, high = (float(end) for end in np.quantile(values, [0.01, 0.999 if len(values) > 200 else 1]))
        if not log:
            return cls(0.0, high if high > 0 else max(float(values.max()), 0) or 1.0)
        return cls(max(low, high / 1e4), high, True) if high > 1.01 * low else cls(low / 2, high * 2, True)

    def place(self, values: Floats, *, clip: bool = True) -> Floats:
        """Where values lie, from 0 at the low end to 1 at the high."""
        values = np.clip(values, self.low, self.high) if clip else values
        if self.log:
            return np.log(np.maximum(values, np.finfo(float).tiny) / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def steps(self, values: Floats, count: int) -> Integers:
        """Which of a palette's `count` colours each value gets."""
        return np.minimum(np.nan_to_num(self.place(values)) * count, count - 1).astype(int)

    def ticks(self) -> list[float]:
        """A handful of round values within the range."""
        if not self.log:
            step = round_down((self.high - self.low) / 2.9)
            return [step * n for n in range(int(np.ceil(self.low / step)), int(self.high // step) + 1)]
        decades = range(int(np.floor(np.log10(self.low))), int(np.ceil(np.log10(self.high))) + 1)
        for steps in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
            ticks = [step * 10.0**decade for decade in decades for step in steps]
            if len(ticks := [tick for tick in ticks if self.low <= tick <= self.high]) >= 4:
                return ticks
        return Scale(self.low, self.high).ticks()


def round_down(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20, ... (and their fractions) that is no more than a positive value."""
    decade = 10.0 ** np.floor(np.log10(value))
    return float(max(step * decade for step in (0.5, 1, 2, 5) if step * decade <= value))


def number(value: float, *, signed: bool = False) -> str:
    """Three significant figures, for people: 0.0123, 45.6, 7,890, 12.3k, 4.56M."""
    if not np.isfinite(value):
        return "–"
    size = float(f"{abs(value):.3g}")
    sign = "−" if value < 0 else "+" if signed and value > 0 else ""
    for start, divisor, suffix in (
        (1e15, 1, ""),
        (1e12, 1e12, "T"),
        (1e9, 1e9, "B"),
        (1e6, 1e6, "M"),
        (1e4, 1e3, "k"),
    ):
        if size >= start:
            return f"{sign}{size / divisor:.3g}{suffix}"
    return f"{sign}{size:,.0f}" if size >= 1000 else f"{sign}{size:.3g}"


def distance(metres: float) -> str:
    return f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
