"""Every control's value, in one object. Widgets, links, the tour and saved datasets all go through it."""

from typing import Any

import param

from cellfield.change.difference import MEASURES
from cellfield.model.methods import METHODS
from cellfield.model.periods import ALL
from cellfield.model.settings import CHOICES, Settings
from cellfield.ratios.settings import TERMS
from cellfield.results.reconstruction import TRUTH

TABS = ("explore", "maps", "change", "events", "ratios", "accuracy", "data")
OVERLAYS = ("stations", "patches", "districts", "context", "basemap")
# The controls that are also the engine's settings, under the same names.
SETTINGS = (
    "period",
    "features",
    "lam",
    "rho",
    "solver",
    "bandwidth",
    "cutoff",
    "station_count",
    "seed",
    "placement",
    "network",
    "coverage",
)


def family(method: str) -> str:
    """Variants such as kde and kde-fixed share a map, as do patched and em."""
    return "patched" if method == "em" else method.partition("-")[0]


def variants(name: str) -> list[str]:
    return sorted(method for method in METHODS if family(method) == name)


class State(param.Parameterized):
    tab = param.Selector(default="maps", objects=list(TABS))
    presenting = param.Boolean(False)
    dark = param.Boolean(False)
    overlays = param.ListSelector([], objects=list(OVERLAYS))

    method = param.Selector(default=Settings.method, objects=[TRUTH, *METHODS])
    period = param.String("")
    features = param.List([], item_type=str)
    lam = param.Number(Settings.lam, bounds=(0, 1e12))
    rho = param.Number(None, bounds=(1e-9, 1e12), allow_None=True)
    solver = param.Selector(objects=list(CHOICES["solver"]))
    bandwidth = param.Number(Settings.bandwidth, bounds=(1e-3, 1e7))
    cutoff = param.Boolean(False)
    station_count = param.Integer(None, bounds=(1, None), allow_None=True)
    seed = param.Integer(0, bounds=(0, 2**63 - 1))
    placement = param.Selector(objects=list(CHOICES["placement"]))
    network = param.Selector(objects=list(CHOICES["network"]))
    # Empty is each method's own default.
    coverage = param.Selector(objects=["", *CHOICES["coverage"]])

    # The feature that counts residents; empty leaves the totals' own unit.
    residents = param.String("")
    # The engine's min_count. The control of that name is for the counts in Ratios.
    least_people = param.Integer(0, bounds=(0, 10**12))
    # The id of the station whose footprint is shown.
    station = param.String("")

    # Explore
    place = param.String("")
    versus = param.String("")
    look = param.Selector(objects=["smooth", "squares", "districts"])
    pick = param.Selector(objects=["district", "square", "circle", "draw"])
    reach = param.Integer(500, bounds=(1, 100_000))
    bearings = param.Boolean(True)

    # Maps
    iteration = param.Integer(None, bounds=(0, 1_000_000), allow_None=True)
    ssr = param.Selector(objects=variants("ssr"))
    kde = param.Selector(objects=variants("kde"))
    layout = param.Selector(objects=["all", "one", "districts"])
    show = param.Selector(objects=["activity", "error", "uncertainty"])
    log = param.Boolean(True)

    # Change
    compare = param.String("")
    baseline = param.String("")
    days = param.String("")
    measure = param.Selector(objects=list(MEASURES))
    strongest = param.Number(0.1, bounds=(0.005, 1))
    change_layout = param.Selector(objects=["all", "one", "districts", "day", "rhythms"])
    keep_outages = param.Boolean(False)
    rhythm_places = param.Selector(objects=["squares", "districts"])
    frame = param.Integer(0, bounds=(0, None))

    # Events
    event = param.Integer(1, bounds=(1, 10**6))
    events_period = param.String(ALL)
    events_layout = param.Selector(objects=["all", "one"])

    # Ratios
    zones = param.Selector(objects=["layer", "patch", "district"])
    numerator = param.String("")
    denominator = param.String("")
    smoothing = param.Selector(objects=["threshold", "kernel"])
    threshold = param.Number(None, bounds=(0, 1e30), allow_None=True)
    radius = param.Number(None, bounds=(1, 1e8), allow_None=True)
    covariates = param.List([], item_type=str)
    terms = param.ListSelector([], objects=list(TERMS))
    point = param.String("")
    term = param.Selector(
        objects=["ratio", "fitted", "rate", "spatial", "independent", "standard_error", "probability"]
    )
    population = param.String("")
    per = param.Integer(1000, bounds=(1, 10**9))
    centre = param.Selector(objects=["overall", "one"])
    fade = param.Boolean(False)
    min_count = param.Integer(0, bounds=(0, 10**9))

    # Accuracy
    topic = param.Selector(objects=["methods", "places", "settings", "held-out"])
    error = param.Selector(objects=["mre", "nmae", "top_found"])

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        self.param.watch(self._follow_variants, ["method", "ssr", "kde"])

    @classmethod
    def controls(cls) -> list[str]:
        return [name for name in cls.param if name != "name"]

    def shown_methods(self) -> list[str]:
        """One method of each family, in the order of the table."""
        names = dict.fromkeys(map(family, METHODS))
        chosen = {family(self.method): self.method, "ssr": self.ssr, "kde": self.kde}
        return [chosen.get(name, name) for name in names]

    def settings(self, method: str | None = None, **changes: Any) -> Settings:
        """The engine's settings. The truth is no method, so it stands for the default one."""
        method = method or self.method
        values: dict[str, Any] = {name: getattr(self, name) for name in SETTINGS} | {
            "period": self.period or None,
            "coverage": self.coverage or None,
        }
        if method != TRUTH:
            values["method"] = method
        return Settings(**values | changes)

    def _follow_variants(self, *events: param.parameterized.Event) -> None:
        name = family(self.method)
        if name in ("ssr", "kde"):
            if any(event.name == "method" for event in events):
                setattr(self, name, self.method)
            else:
                self.method = getattr(self, name)
