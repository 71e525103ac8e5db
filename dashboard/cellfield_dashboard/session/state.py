"""Every control's value, in one object. Widgets, links, the tour and saved datasets all go through it."""

from dataclasses import dataclass, replace
from typing import Any

import param

from cellfield.base.options import Declared, Options, labelled, option
from cellfield.model.methods import METHODS
from cellfield.model.options import DifferenceOptions, EventOptions, PlaceOptions, SeriesOptions
from cellfield.model.settings import Settings
from cellfield.ratios.settings import RatioOptions

TABS = ("explore", "maps", "change", "events", "ratios", "accuracy", "data")
_LAYOUTS = {"all": "Side by side", "one": "Enlarged"}
# A threshold is in the unit of the counts, so it is unset when the user changes any of these.
_COUNTED_BY = ("zones", "numerator", "denominator", "station_count", "network")


def family(method: str) -> str:
    """Variants such as kde and kde-fixed share a map, as do patched and em."""
    return "patched" if method == "em" else method.partition("-")[0]


def _variants(name: str) -> dict[str, str]:
    return {method: METHODS[method].label for method in sorted(METHODS) if family(method) == name}


@dataclass(frozen=True)
class Display(Options):
    """The page's own options: which of the analyses are shown, and how."""

    # fmt: off
    tab: str = option("maps", choices=labelled(*TABS))
    presenting: bool = option(False)
    dark: bool = option(False)
    overlays: tuple[str, ...] = option(
        (), choices=labelled("stations", "patches", "districts", "context", "basemap"),
    )
    # The id of the station whose footprint is shown.
    station: str = option("")

    # Explore
    look: str = option("smooth", choices=labelled("smooth", "squares", "districts"))
    pick: str = option("district", choices=labelled("district", "square", "circle", "draw"))
    # Of the next circle. A circle that is chosen has its radius in its own text.
    reach: int = option(500, label="Radius", bounds=(1, 100_000))
    bearings: bool = option(True, label="Names, borders and landmarks")

    # Maps
    iteration: int | None = option(
        None, label="Iteration", hint="Watch Patched turn into CSS, step by step.", bounds=(0, 1_000_000),
    )
    ssr: str = option(
        "ssr", label="SSR variant", hint="Fit all squares, or only those with a station.",
        choices=_variants("ssr"),
    )
    kde: str = option(
        "kde", label="KDE variant", hint="Adaptive narrows where stations are dense.",
        choices=_variants("kde"),
    )
    layout: str = option("all", choices=_LAYOUTS | {"districts": "By district"})
    show: str = option("activity", choices=labelled("activity", "error", "uncertainty"))
    log: bool = option(
        True, label="Logarithmic colours", hint="Shows the quiet outskirts as well as the peak.",
    )

    # Change
    strongest: float = option(
        0.1, label="Threshold", hint="Only the strongest changes keep their colour.", bounds=(0.005, 1),
    )
    change_layout: str = option(
        "all",
        choices=_LAYOUTS | {"districts": "By district", "day": "Through the day", "rhythms": "Rhythms"},
    )
    rhythm_places: str = option(
        "squares", label="Group", hint="The places that are grouped.",
        choices=labelled("squares", "districts"),
    )
    frame: int = option(0)

    # Events
    event: int = option(1, bounds=(1, 10**6))
    events_layout: str = option("all", choices=_LAYOUTS)

    # Ratios
    smoothing: str = option("threshold", choices={"threshold": "Pooled", "kernel": "Kernel"})
    term: str = option(
        "ratio", label="Show", hint="What the third map shows.",
        choices={
            "ratio": "Ratio",
            "fitted": "Fitted counts",
            "rate": "Rate per N people",
            "spatial": "Spatial error",
            "independent": "Independent error",
            "standard_error": "Standard error",
            "probability": "Chance of being above overall",
        },
    )
    centre: str = option("overall", choices={"overall": "Centre on overall", "one": "Centre on 1"})
    fade: bool = option(False, label="Fade uncertain zones")

    # Accuracy
    topic: str = option(
        "methods",
        choices={
            "methods": "Methods",
            "places": "Districts and distance",
            "settings": "Settings",
            "held-out": "With no truth",
        },
    )
    error: str = option(
        "mre", label="Measure", hint="What the error charts show.",
        choices=labelled("mre", "nmae", "top_found"),
    )
    # fmt: on


# Every control's declaration, by its name in links.
CONTROLS = {
    each.link: each
    for kind in (Settings, DifferenceOptions, SeriesOptions, EventOptions, PlaceOptions, RatioOptions)
    for each in kind.declared().values()
    if each.link
} | {name: replace(each, link=name) for name, each in Display.declared().items()}
# The controls whose values a dataset saves among its settings.
SETTINGS = tuple(each.link for each in Settings.declared().values() if each.link and each.link != "method")


def held(declared: Declared, value: Any) -> Any:
    """An option's value as the state holds it: names in a list, and text in place of None."""
    if declared.kind is tuple:
        return list(value)
    return declared.unset if value is None and declared.kind not in (int, float) else value


def _parameter(declared: Declared) -> param.Parameter:
    default, choices = held(declared, declared.default), list(declared.choices)
    if declared.kind is tuple:
        return param.ListSelector(default, objects=choices) if choices else param.List(default, item_type=str)
    if choices:
        return param.Selector(default=default, objects=list(dict.fromkeys([default, *choices])))
    if declared.kind in (int, float):
        number = param.Integer if declared.kind is int else param.Number
        return number(default, bounds=declared.bounds, allow_None=default is None)
    return param.Boolean(default) if declared.kind is bool else param.String(default)


_Controls: Any = type(
    "Controls", (param.Parameterized,), {name: _parameter(each) for name, each in CONTROLS.items()}
)


class State(_Controls):
    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self.param.watch(self._follow_variants, ["method", "ssr", "kde"])

    @classmethod
    def controls(cls) -> list[str]:
        return list(CONTROLS)

    def snapshot(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in CONTROLS}

    def values_for(self, kind: type[Options]) -> dict[str, Any]:
        """The values of those of an analysis's options that have a control, by the options' names."""
        linked = ((each, getattr(self, each.link)) for each in kind.declared().values() if each.link)
        return {each.name: None if value == each.unset else value for each, value in linked}

    def choose(self, **values: Any) -> None:
        """Set controls as a user does, which unsets what was chosen to suit their old values."""
        recounted = any(values[name] != getattr(self, name) for name in values.keys() & set(_COUNTED_BY))
        self.param.update(({"threshold": None} if recounted else {}) | values)

    def shown_methods(self) -> list[str]:
        """One method of each family, in the order of the table."""
        names = dict.fromkeys(map(family, METHODS))
        chosen = {family(self.method): self.method, "ssr": self.ssr, "kde": self.kde}
        return [chosen.get(name, name) for name in names]

    def _follow_variants(self, *events: param.parameterized.Event) -> None:
        name = family(self.method)
        if name in ("ssr", "kde"):
            if any(event.name == "method" for event in events):
                setattr(self, name, self.method)
            else:
                self.param.update(method=getattr(self, name))
