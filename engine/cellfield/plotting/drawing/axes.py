"""Axes for a `.plot()` call that was given none."""

from typing import Any


def new_axes(width: float, height: float) -> Any:
    """In a figure of pyplot's, so that a notebook or `pyplot.show` displays it."""
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]
