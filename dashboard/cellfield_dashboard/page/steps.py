"""The steps of the tour. Each sets the controls, and says what to notice in figures that it computes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from cellfield.base.messages import marked
from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.evaluation import measures
from cellfield.model.methods import TRUTH
from cellfield.model.options import DifferenceOptions, MapOptions
from cellfield.plotting.scales import number
from cellfield.results.field import Field
from cellfield.results.findings import typical_interval
from cellfield.runs import why_not
from cellfield_dashboard.session.periods import first_comparison, has_data
from cellfield_dashboard.session.session import Session
from cellfield_dashboard.widgets.boxes import EXTRAS, FINDING

EVENT = "event day evening", "weekend day evening"
VISITORS = "event_visitors", "ordinary_visitors"


@dataclass(frozen=True)
class Step:
    """`tell` is given the session with a copy of the state, in which `controls` are set.

    Its sentence takes the finding's place, and the maps take the toolbar's, unless `hides` says otherwise.
    """

    title: str
    controls: dict[str, Any]
    tell: Callable[[Session, Progress], str]
    hides: tuple[str, ...] = (FINDING, EXTRAS)


def steps(session: Session) -> list[Step]:
    """The steps that this dataset has the data for: at most eight."""
    dataset = session.dataset
    # Every step sets the network, so that the tour shows the same whichever way it is walked.
    usual = {"method": "kriging", "network": "ideal", "station": "", "residents": ""}
    maps: dict[str, Any] = usual | {
        "tab": "maps",
        "show": "activity",
        "iteration": None,
        "overlays": [],
        "layout": "all",
    }
    operator = {"layout": "one", "method": "patched", "overlays": ["stations", "patches"]}
    accuracy = {"show": "error"} if dataset.truth else {"show": "uncertainty", "layout": "one"}
    tour = [
        Step("What the operator sees", maps | operator, _operator),
        Step("What can be recovered", maps, _recovered),
        Step("How accurate it is", maps | accuracy, _accurate),
    ]
    if dataset.truth is not None and session.state.station_count is not None:
        tour.append(Step("On a real network", maps | {"network": "realistic"}, _simulated_radio))
    elif dataset.stations is not None and dataset.stations.areas is None:
        tour.append(
            Step(
                "Who serves each place",
                maps | {"layout": "one", "overlays": ["stations"]},
                _coverage,
                (EXTRAS,),
            )
        )
    if len(dataset.timeline) > 1:
        tour += _through_time(session, usual)
    explore = usual | {"tab": "explore", "look": "smooth", "versus": "", "overlays": []}
    return [*tour, Step("Any place, any hour", explore | {"place": _a_place(dataset)}, _explore, (FINDING,))]


def _through_time(session: Session, usual: dict[str, Any]) -> list[Step]:
    """The daily tide, an event, and the ratios."""
    dataset = session.dataset
    period, baseline = first_comparison(dataset, session.state.days)
    change = usual | {
        "tab": "change",
        "change_layout": "one",
        "measure": "absolute",
        "overlays": ["districts"],
    }
    tide = {"compare": period, "baseline": baseline, "strongest": 0.2}
    tour = [
        Step(
            "The daily tide" if dataset.timeline.starts is not None else "What changes",
            change | tide,
            _change,
        )
    ]
    if all(has_data(dataset, each) for each in EVENT):
        event = {"compare": EVENT[0], "baseline": EVENT[1], "strongest": 0.02}
        tour.append(Step("An event", change | event, _change))
    elif not why_not(dataset, "events"):
        tour.append(
            Step(
                "Events, found unasked",
                usual | {"tab": "events", "event": 1, "overlays": []},
                _events,
                (EXTRAS,),
            )
        )
    ratios: dict[str, Any] = usual | {
        "tab": "ratios",
        "term": "ratio",
        "fade": False,
        "terms": [],
        "covariates": [],
        "threshold": None,
        "overlays": [],
    }
    if (
        session.zone_file is None
        and dataset.zones is not None
        and set(VISITORS) <= set(dataset.zones.columns)
    ):
        counted = {"zones": "layer", "numerator": VISITORS[0], "denominator": VISITORS[1]}
        return [*tour, Step("Where the crowd came from", ratios | counted, _ratios)]
    patches = {"zones": "patch", "numerator": period, "denominator": baseline}
    return [*tour, Step("The ratios", ratios | patches, _ratios)]


def _a_place(dataset: Dataset) -> str:
    """A district for the card to show: the one at the middle of the region."""
    if dataset.districts is None:
        return ""
    middle = shapely.Point(dataset.grid.x.mean(), dataset.grid.y.mean())
    return str(
        dataset.districts["name"].iloc[np.argmin(shapely.distance(dataset.districts.geometry, middle))]
    )


def _field(session: Session, method: str, progress: Progress) -> Field:
    return session.run(session.options(MapOptions, method=method), progress)


def _operator(session: Session, progress: Progress) -> str:
    network = _field(session, "patched", progress).dataset
    km2 = network.coverage.sizes * network.grid.size**2 / 1e6
    km2 = km2[km2 > 0]
    return (
        f"The network knows only {len(network.stations or ()):,} numbers, one per station. A patch is "
        f"{number(float(np.median(km2)))} km² "
        f"typically and up to {number(km2.max())} km², and nothing says where in that patch the people are."
    )


def _recovered(session: Session, progress: Progress) -> str:
    kriging, patched = (_field(session, method, progress) for method in ("kriging", "patched"))
    sharper = kriging.values.max() / (patched.values.max() or 1)
    grid = kriging.dataset.grid
    start = f"From the same totals, each method estimates all {len(grid):,} squares of {grid.size:.0f} m."
    if kriging.coverage == "radio":
        return (
            f"{start} Patched and CSS take each total at its word. Kriging, the last map, allows for chance."
        )
    return (
        f"{start} Kriging, the last map, holds the same volume, and its peak is {sharper:.1f} times that of "
        "the even patches."
    )


def _accurate(session: Session, progress: Progress) -> str:
    kriging, patched = (_field(session, method, progress) for method in ("kriging", "patched"))
    if session.dataset.truth is None:
        spread = typical_interval(kriging)
        return (
            f"No truth is known here, so kriging says how sure it is: typically {spread} for one square, "
            "at 90%. Sums over districts are much surer."
        )
    truth = _field(session, TRUTH, progress).values
    errors = [measures.normalised_error(field.values, truth) for field in (kriging, patched)]
    return (
        f"Red is too high and blue too low. Kriging's errors add up to {errors[0]:.0%} of the true volume, "
        f"against {errors[1]:.0%} for even "
        f"patches, and its 90% intervals hold the truth in {measures.interval_coverage(kriging, truth):.0%} "
        "of squares."
    )


def _simulated_radio(session: Session, progress: Progress) -> str:
    truth = _field(session, TRUTH, progress).values
    css, kriging = (_field(session, method, progress) for method in ("css", "kriging"))
    errors = [measures.normalised_error(field.values, truth) for field in (css, kriging)]
    kind = "detects that from the totals" if kriging.coverage == "radio" else "takes nearest patches here"
    return (
        "Real phones often skip the nearest mast, as in this simulation. CSS keeps every total on its "
        f"patch, and is off by {errors[0]:.0%} of the volume. Kriging {kind}, and is off by {errors[1]:.0%}."
    )


def _coverage(session: Session, progress: Progress) -> str:
    field = _field(session, "kriging", progress)
    return f"{marked(field.coverage_reason)} Click a station to see the ground that it serves."


def _change(session: Session, progress: Progress) -> str:
    state, difference = session.state, session.run(session.options(DifferenceOptions), progress)
    spots = difference.hot_spots(difference.threshold_keeping(state.strongest))
    return (
        f"Red gains and blue loses, from {state.baseline} to {state.compare}. "
        f"{difference.describe_spots(spots)}"
    )


def _events(session: Session, progress: Progress) -> str:
    return (
        "Each station's hours are compared with its usual day, so nobody need know a date. "
        "Choose a surge, drop or outage from the list to map it against the usual."
    )


def _explore(session: Session, progress: Progress) -> str:
    timed = " Drag along the timeline, or press play." if len(session.dataset.timeline) > 1 else ""
    return f"Search for a place or click one, and its card gives the number with its interval.{timed}"


def _ratios(session: Session, progress: Progress) -> str:
    from cellfield_dashboard.views.ratios.controls import ratio_options

    raw, bym = (session.run(ratio_options(session, method), progress).values for method in ("raw", "bym"))
    return (
        f"Raw ratios swing from {number(np.nanmin(raw))} to {number(np.nanmax(raw))}, partly by chance. The "
        "Bayesian map borrows from "
        f"neighbours and keeps the pattern: from {number(np.nanmin(bym))} in the bluest zone to "
        f"{number(np.nanmax(bym))} in the reddest."
    )
