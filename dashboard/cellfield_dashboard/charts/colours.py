"""Colour scales for the live maps, and their legends."""

from html import escape

import numpy as np
from bokeh.models import ColorMapper, LinearColorMapper, LogColorMapper
from bokeh.palettes import Magma256, RdBu11, Viridis256, interp_palette

from cellfield.scales import Scale, number

SEQUENTIAL = Viridis256[::2]
# For what is not activity: uncertainty and standard errors.
SECONDARY = Magma256[240:40:-2]
# Blue to red, which colour-blind readers can tell apart.
DIVERGING = interp_palette(RdBu11[1:-1], 127)
MUTED = "#e6e6e6"


class Colours:
    """A scale that several maps share. It is changed in place, which repaints them and sends no data."""

    def __init__(self, palette: tuple[str, ...] = SEQUENTIAL) -> None:
        self.scale, self.unit = Scale(1, 2), ""
        self._sequential = self._palette = palette
        self._mappers = {
            log: kind(palette=palette, low=1, high=2, nan_color=(0, 0, 0, 0))
            for log, kind in ((False, LinearColorMapper), (True, LogColorMapper))
        }

    @property
    def mapper(self) -> ColorMapper:
        return self._mappers[self.scale.log]

    def set(self, scale: Scale, unit: str, mute_within: float = 0) -> "Colours":
        """Values nearer to zero than `mute_within` are drawn grey."""
        palette = DIVERGING if scale.diverging else self._sequential
        if mute_within:
            steps = scale.low + (np.arange(len(palette)) + 0.5) / len(palette) * (scale.high - scale.low)
            steps[[0, -1]] = np.inf
            palette = tuple(
                MUTED if abs(step) < mute_within else each for step, each in zip(steps, palette, strict=True)
            )
        same = (scale, palette) == (self.scale, self._palette)
        self.scale, self.unit, self._palette = scale, unit, palette
        if not same:
            self.mapper.update(low=scale.low, high=scale.high, palette=palette)
        return self

    def legend(self) -> str:
        scale = self.scale
        warp = np.log if scale.log else float
        span = warp(scale.high) - warp(scale.low)
        signed = scale.diverging and not scale.log
        ticks = "".join(
            f'<span style="left:{100 * (warp(tick) - warp(scale.low)) / span:.1f}%">{number(tick, signed=signed)}</span>'
            for tick in scale.ticks()
        )
        bar = f'<div class="bar" style="background:linear-gradient(to right,{",".join(self._palette[::2])})"></div>'
        unit = escape(self.unit) + (" (log scale)" if scale.log else "")
        return f'<figure><figcaption title="{unit}">{unit}</figcaption>{bar}<div class="ticks">{ticks}</div></figure>'
