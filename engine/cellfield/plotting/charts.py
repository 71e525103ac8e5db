"""What a chart shows. The figures, the notebook forms and the dashboard draw the same description."""

from dataclasses import dataclass

from cellfield.base.arrays import Floats


@dataclass(frozen=True)
class Line:
    """A named line, or a set of bars over the chart's categories. `spread` is drawn either side of it."""

    label: str
    x: Floats
    y: Floats
    colour: str
    dashed: bool = False
    steps: bool = False
    spread: Floats | None = None


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    x_label: str
    y_label: str
    lines: list[Line]
    bars: bool = False
    log_x: bool = False
    log_y: bool = False
