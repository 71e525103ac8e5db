"""The settings of a reconstruction, which a dataset saves and every analysis of it shares."""

from dataclasses import dataclass
from typing import Any

from cellfield.base.errors import listing
from cellfield.base.options import Options, option
from cellfield.model.methods import METHODS, TRUTH

DEFAULT_STATION_COUNT = 200


@dataclass(frozen=True)
class Settings(Options):
    # fmt: off
    method: str = option(
        "kriging", "%(choices)s", "M", label="Method", hint="How the totals become a map.",
        choices={name: method.label for name, method in METHODS.items()} | {TRUTH: "Truth"},
    )
    period: str | None = option(
        None, "a label in the data, morning, 22:00-02:00, 'weekdays night', a date, ...", "P",
        label="Period", hint="The time that is mapped.",
    )
    features: tuple[str, ...] = option(
        (), "the features to use (default none)", "A,B|all", label="Features",
        hint="What else is known of each square.",
    )
    lam: float = option(
        10.0, "smoothness λ of ssr and css", "X", label="Smoothness λ",
        hint="Higher makes SSR and CSS smoother.",
    )
    rho: float | None = option(
        None, "ADMM step ρ: changes the path, not the map (default 10√λ)", "X", label="Step ρ",
        hint="Changes the path below, not the final map.", bounds=(1e-9, 1e12), clearable=True,
    )
    solver: str = option(
        "admm", "the solver for css", label="CSS solver", hint="Both give the same map; OSQP is slower.",
        choices={"admm": "ADMM", "osqp": "OSQP"},
    )
    max_iterations: int = option(20_000, "ADMM's iteration cap", "N", bounds=(0, 1_000_000))
    bandwidth: float = option(
        500.0, "KDE bandwidth h0", "METRES", label="Bandwidth h0", hint="How far KDE spreads each total.",
        bounds=(1e-3, 1e7),
    )
    cutoff: bool = option(
        False, "cut KDE's kernels off at one bandwidth", label="Cut KDE off at h",
        hint="As Yang et al. print the kernel.",
    )
    intervals: bool = option(True, "kriging's 90%% intervals")
    station_count: int | None = option(
        None, f"simulate N stations from the truth (default {DEFAULT_STATION_COUNT})", "N", label="Stations",
        hint="Simulated from the truth; more add to the same.", bounds=(1, 10_000_000), clearable=True,
    )
    seed: int = option(
        0, "the seed of the simulated network", "N", label="Seed",
        hint="Another number draws another network.", bounds=(0, 2**63 - 1),
    )
    placement: str = option(
        "activity", "how simulated stations are drawn", label="Station placement",
        hint="How simulated stations are drawn.",
        choices={"activity": "Where it is busy", "uniform": "Uniformly"},
    )
    network: str = option(
        "ideal", "simulated phones use the nearest mast, or sectors under radio", label="Network",
        hint="How phones choose a simulated station.",
        choices={"ideal": "Ideal: the nearest mast", "realistic": "Realistic: sectors and radio"},
    )
    coverage: str | None = option(
        None,
        "who serves each square: the nearest station, overlapping radio, or whichever the totals favour "
        "(default auto for kriging, radio for em, else nearest)",
        label="Coverage", hint="Who is taken to serve each square.", clearable=True,
        choices={
            "auto": "Let the totals choose",
            "nearest": "The nearest station",
            "radio": "Overlapping radio",
        },
    )
    residents: str | None = option(
        None, "scale the result to people, by a feature that counts residents or by a census file itself",
        "FEATURE|FILE[:COLUMN]", label="Show",
        hint="To get people, choose the feature that counts residents.", clearable=True,
    )
    min_count: float = option(
        0, "withhold squares and zones of N people or fewer; 0 withholds none", "N",
        label="Withhold this many people or fewer", hint="On the map, in sums and in exports.",
        link="least_people", fits=False,
    )
    # fmt: on

    @property
    def is_truth(self) -> bool:
        return self.method == TRUTH

    @property
    def label(self) -> str:
        """The method's name, which says if it is given features, as they can halve its error."""
        return self.declared()["method"].choices[self.method] + " + features" * bool(
            self.used().get("features")
        )

    def used(self) -> dict[str, Any]:
        """The method's own settings, by name."""
        return {
            name: getattr(self, name) for name in (() if self.is_truth else METHODS[self.method].settings)
        }

    def unread(self) -> dict[str, str]:
        reasons, used = {}, self.used()
        for name in self.declared().keys() - used.keys():
            if readers := [each for each, method in METHODS.items() if name in method.settings]:
                reasons[name] = f" on the method {self.method}. It is for {listing(readers)}"
        if used.get("solver") == "osqp":
            reasons |= dict.fromkeys(
                ("rho", "max_iterations"), ", as css is solved by OSQP, and it is for ADMM"
            )
        if self.is_truth:
            network = "station_count", "seed", "placement", "network", "coverage", "residents"
            reasons |= dict.fromkeys(network, ", as the truth is shown as it is")
        return reasons
