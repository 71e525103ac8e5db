"""How context layers and overlays look, shared by the figures and the dashboard so that the two agree."""

from dataclasses import dataclass, replace

INK, FAINT_INK, HATCH = "#1a1a1a", "#5a5a5a", "#9a9a9a"
UNKNOWN = "unknown or withheld"


@dataclass(frozen=True)
class Style:
    """Lines and polygons have a `colour` and `width`; points also a `marker` and `size`.

    Attributes
    ----------
    label
        What a legend calls it.
    width, size
        In screen pixels.
    fill
        The inside of a polygon or marker; None leaves it clear.
    """

    label: str
    colour: str
    width: float
    opacity: float = 1.0
    fill: str | None = None
    dashed: bool = False
    marker: str | None = None
    size: float = 0.0


# Both from the bottom up. The context lies under the overlays, but for its points.
CONTEXT = {
    "water": Style("water", "#a9cde6", 1.6, 0.95, fill="#c3def0"),
    "roads": Style("roads", "#ffffff", 1.2, 0.6),
    "rails": Style("railways", "#111111", 1.2, 0.8, dashed=True),
    "landmarks": Style("landmarks", "#ffffff", 1.0, fill="#111111", marker="square", size=6),
}
OVERLAYS = {
    "patches": Style("stations' patches", "#ffffff", 0.8, 0.7),
    "districts": Style("districts", "#222222", 1.0, 0.65),
    "outlines": Style("hot spots", "#111111", 1.6),
    "reach": Style("station has a tenth", "#ff3b30", 1.5, dashed=True),
    "footprint": Style("station has half", "#ff3b30", 2.2),
    "versus": Style("area compared", "#ff8a00", 2.5),
    "selection": Style("selected area", "#ff2e88", 2.5),
    "stations": Style("stations", "#111111", 0.8, fill="#ffffff", marker="circle", size=4),
    "station": Style("chosen station", "#ffffff", 1.5, fill="#ff3b30", marker="circle", size=10),
    "point": Style("chosen place", "#111111", 1.0, fill="#ffd400", marker="star", size=18),
}
# The overlays of a place, and of one that it is compared with.
PLACES = ("selection", "versus")
# A diverging scale is pale, so white lines would vanish; and blue water would read as a loss.
_ON_DIVERGING = {
    "water": replace(CONTEXT["water"], colour="#a9b0b4", width=1.0, fill="#cfd4d6"),
    "roads": replace(CONTEXT["roads"], colour="#9a9a9a"),
    "patches": replace(OVERLAYS["patches"], colour="#8a8a8a"),
}


def style_of(kind: str, diverging: bool = False) -> Style:
    """The style of a kind of context or overlay, over a sequential or a diverging scale."""
    return (CONTEXT | OVERLAYS | (_ON_DIVERGING if diverging else {}))[kind]
