"""Colour scales for the live maps, and their legends."""

from dataclasses import replace
from html import escape

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.plotting.palettes import DIVERGING, MUTED, SEQUENTIAL
from cellfield.plotting.scales import Scale, number


class Colours:
    """A scale and its palette, which several maps share."""

    def __init__(self, palette: tuple[str, ...] = SEQUENTIAL) -> None:
        self.scale, self.unit = Scale(0, 1), ""
        self._sequential = self.palette = palette

    def set(self, scale: Scale, unit: str, mute_within: float = 0) -> "Colours":
        """Values nearer to zero than `mute_within` are drawn grey."""
        palette = DIVERGING if scale.diverging else self._sequential
        if mute_within:
            # The grey takes at most the middle half of the bar, so that what passes has colours to take.
            reach = max(scale.high, 2 * mute_within)
            scale = replace(scale, low=-reach, high=reach)
            steps = scale.low + (np.arange(len(palette)) + 0.5) / len(palette) * (scale.high - scale.low)
            palette = tuple(
                MUTED if abs(step) < mute_within else each for step, each in zip(steps, palette, strict=True)
            )
        self.scale, self.unit, self.palette = scale, unit, palette
        return self

    def paint(self, values: Floats) -> list[str]:
        """Each value's colour; none for NaN."""
        steps = self.scale.steps(values, len(self.palette))
        return np.where(np.isfinite(values), np.array(self.palette)[steps], "#00000000").tolist()

    def legend(self) -> str:
        scale = self.scale
        signed = scale.diverging and not scale.log
        places = zip(scale.ticks(), 100 * scale.place(np.array(scale.ticks())), strict=True)
        ticks = "".join(
            f'<span style="left:{place:.1f}%">{number(tick, signed=signed)}</span>' for tick, place in places
        )
        gradient = ",".join(self.palette[::2])
        bar = f'<div class="bar" style="background:linear-gradient(to right,{gradient})"></div>'
        unit = escape(self.unit) + (" (log scale)" if scale.log else "")
        caption = f'<figcaption title="{unit}">{unit}</figcaption>'
        return f'<figure>{caption}{bar}<div class="ticks">{ticks}</div></figure>'
