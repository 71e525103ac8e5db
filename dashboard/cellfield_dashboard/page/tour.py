"""The guided tour: each step sets the controls, and says what to notice in figures that it computes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

import numpy as np
import panel as pn

from cellfield.base.progress import Progress
from cellfield.change.difference import Difference
from cellfield.evaluation import measures
from cellfield.plotting.scales import number
from cellfield.results.findings import place_of, typical_interval
from cellfield.results.reconstruction import TRUTH
from cellfield_dashboard.session import links
from cellfield_dashboard.session.periods import first_comparison, has_data
from cellfield_dashboard.session.recipes import stated
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.session.state import State
from cellfield_dashboard.session.work import Work
from cellfield_dashboard.widgets.controls import button
from cellfield_dashboard.widgets.text import Text

EVENT = "event day evening", "weekend day evening"
VISITORS = "event_visitors", "ordinary_visitors"


@dataclass(frozen=True)
class Step:
    """`tell` is given a copy of the state, with `controls` set."""

    title: str
    controls: dict[str, Any]
    tell: Callable[[Session, State, Progress], str]


def steps(session: Session) -> list[Step]:
    """The steps that this dataset has the data for."""
    dataset = session.dataset
    maps: dict[str, Any] = {
        "tab": "maps",
        "show": "activity",
        "iteration": None,
        "overlays": [],
        "method": "kriging",
        "layout": "all",
    }
    change = {
        "tab": "change",
        "change_layout": "one",
        "measure": "absolute",
        "method": "kriging",
        "overlays": ["districts"],
    }
    tour = [
        Step(
            "What the operator sees",
            maps | {"layout": "one", "method": "patched", "overlays": ["stations", "patches"]},
            _operator,
        ),
        Step("What can be recovered", maps, _recovered),
        Step(
            "How accurate it is",
            maps | ({"show": "error"} if dataset.truth else {"show": "uncertainty", "layout": "one"}),
            _accurate,
        ),
    ]
    if len(dataset.timeline) > 1:
        period, baseline = first_comparison(dataset, session.state.days)
        tour.append(
            Step(
                "The daily tide",
                change | {"compare": period, "baseline": baseline, "strongest": 0.2},
                _change,
            )
        )
    if all(has_data(dataset, period) for period in EVENT):
        tour.append(
            Step(
                "The event", change | {"compare": EVENT[0], "baseline": EVENT[1], "strongest": 0.02}, _change
            )
        )
    ratios = {"tab": "ratios", "term": "ratio", "fade": False, "terms": [], "covariates": [], "overlays": []}
    if (
        session.zone_file is None
        and dataset.zones is not None
        and set(VISITORS) <= set(dataset.zones.columns)
    ):
        counted = {"zones": "layer", "numerator": VISITORS[0], "denominator": VISITORS[1]}
        tour.append(Step("Where the crowd came from", ratios | counted, _ratios))
    elif len(dataset.timeline) > 1:
        tour.append(
            Step(
                "The ratios",
                ratios | {"zones": "patch", "numerator": period, "denominator": baseline},
                _ratios,
            )
        )
    return tour


class Tour:
    def __init__(self, session: Session) -> None:
        self._session, self._steps, self.at = session, steps(session), 0
        self.work = Work(
            session.later, lambda: self._say(*self.work.errors.values()) if self.work.errors else None
        )
        self._text = Text("tour", margin=(6, 16), align="center")
        self._back = button("Back", lambda: self.go(self.at - 1))
        self._next = button("Next", lambda: self.go(self.at + 1), variant="contained")
        close = button("End tour", lambda: self.go(len(self._steps)), variant="text", margin=(2, 12, 2, 4))
        tint = {"background": "color-mix(in srgb, var(--mui-palette-primary-main) 12%, transparent)"}
        self.panel = pn.Row(
            self._text.pane,
            self._back,
            self._next,
            close,
            sizing_mode="stretch_width",
            styles=tint,
            visible=False,
        )

    def go(self, at: int) -> None:
        self.panel.visible = at < len(self._steps)
        if not self.panel.visible:
            self.work.cancel("step")
            return
        self.at, step, state = at, self._steps[at], self._session.state
        self._back.disabled, self._next.label = at == 0, "Finish" if at == len(self._steps) - 1 else "Next"
        state.param.update(step.controls)
        frozen = State()
        links.apply(frozen, links.as_texts(state), self._session.dataset)
        self._say("…")
        self.work.submit("step", object(), partial(step.tell, self._session, frozen), self._say)

    def _say(self, sentence: str) -> None:
        title = f"{self.at + 1} of {len(self._steps)} · {self._steps[self.at].title}"
        self._text.write(f'<div role="status"><b>{title}</b>{escape(sentence)}</div>')


def _operator(session: Session, state: State, progress: Progress) -> str:
    network = session.field("patched", state.settings(), progress).dataset
    km2 = network.coverage.sizes * network.grid.size**2 / 1e6
    return (
        f"The network knows only {len(km2):,} numbers, one per station. A station serves "
        f"{number(float(np.median(km2)))} km² "
        f"typically and up to {number(km2.max())} km², and nothing says where in that patch the people are."
    )


def _recovered(session: Session, state: State, progress: Progress) -> str:
    kriging, patched = (
        session.field(method, state.settings(method), progress) for method in ("kriging", "patched")
    )
    sharper = kriging.values.max() / (patched.values.max() or 1)
    return (
        f"From the same totals, each method estimates all {len(kriging.values):,} squares of "
        f"{kriging.dataset.grid.size:.0f} m. "
        f"Kriging, the last map, still adds up to every station's total, and its peak is {sharper:.1f} "
        "times that of the even patches."
    )


def _accurate(session: Session, state: State, progress: Progress) -> str:
    kriging, patched = (
        session.field(method, state.settings(method), progress) for method in ("kriging", "patched")
    )
    if session.dataset.truth is None:
        spread = typical_interval(kriging)
        return (
            f"No truth is known here, so kriging says how sure it is: typically {spread} for one square, "
            "at 90%. Sums over districts are much surer."
        )
    truth = session.field(TRUTH, state.settings(), progress).values
    errors = [measures.normalised_error(field.values, truth) for field in (kriging, patched)]
    return (
        f"Red is too high and blue too low. Kriging's errors add up to {errors[0]:.0%} of the true volume, "
        f"against {errors[1]:.0%} for even "
        f"patches, and its 90% intervals hold the truth in {measures.interval_coverage(kriging, truth):.0%} "
        "of squares."
    )


def _change(session: Session, state: State, progress: Progress) -> str:
    period, baseline = (
        session.field(state.method, state.settings(period=name, intervals=False), progress)
        for name in (state.compare, state.baseline)
    )
    difference = Difference((period, baseline))
    after, before = difference.sides
    peak, dip = int(np.argmax(difference.values)), int(np.argmin(difference.values))
    factor = (
        f", to {number(after[peak] / before[peak])} times its level in {state.baseline}"
        if before[peak] > 0
        else ""
    )
    falls = f" It falls most {place_of(session.dataset, dip)}." if difference.values[dip] < 0 else ""
    if difference.values[peak] <= 0:
        return f"In {state.compare}, activity rises nowhere.{falls}"
    return (
        f"Red gains and blue loses. In {state.compare}, activity rises most "
        f"{place_of(session.dataset, peak)}{factor}.{falls}"
    )


def _ratios(session: Session, state: State, progress: Progress) -> str:
    from cellfield.api.ratio import counts_of
    from cellfield.ratios.compare import fit_ratios
    from cellfield.ratios.settings import RatioSettings

    reading: dict[str, Any] = {}
    if state.zones == "patch":
        reading = {"by": "patch", "reconstruction": stated(state.settings(), None, session.dataset)}
    counts = counts_of(session.dataset, state.numerator, state.denominator, **reading)
    raw, bym = (
        fit_ratios(counts, RatioSettings(method, radius=state.radius), progress).values
        for method in ("raw", "bym")
    )
    return (
        f"Raw ratios swing from {number(np.nanmin(raw))} to {number(np.nanmax(raw))}, partly by chance. The "
        "Bayesian map borrows from "
        f"neighbours and keeps the pattern: from {number(np.nanmin(bym))} in the bluest zone to "
        f"{number(np.nanmax(bym))} in the reddest."
    )
