"""The record as a strip of time, with the hours that are kept, added, replaced, missing or dropped."""

import numpy as np
import pandas as pd

from cellfield.base.errors import listing
from cellfield.loading.record import Record, Run
from cellfield_dashboard.views.data.sentences import hours, span

# More runs than this would be thinner than a pixel.
_MOST_RUNS = 2000


def strip(record: Record, title: str) -> str:
    """As HTML. The legend says in words all that the colours do."""
    if not (runs := record.runs):
        return ""
    start, end = runs[0].start, max(run.end for run in runs)

    def bar(run: Run) -> str:
        left, width = (run.start - start) / (end - start), (run.end - run.start) / (end - start)
        said = f"{run.state.capitalize()}: {span(run.start, run.end)}"
        return f'<i class="{run.state}" style="left:{left:.3%};width:{width:.3%}" title="{said}"></i>'

    def entry(state: str) -> str:
        spans = listing((span(run.start, run.end) for run in runs if run.state == state), 2)
        amount = f"<b>{hours(record.hours[state])} {state}</b>"
        return f'<li><i class="{state}"></i>{amount} <span>{spans}</span></li>'

    bars = "".join(map(bar, runs[:: len(runs) // _MOST_RUNS + 1]))
    ends = "".join(f"<span>{_day(time)}</span>" for time in (start, end - np.timedelta64(1, "m")))
    return (
        f'<h3>{title}</h3><div class="strip" aria-hidden="true">{bars}</div><div class="ends">{ends}</div>'
        f'<ul class="states">{"".join(map(entry, record.hours))}</ul>'
    )


def _day(time: np.datetime64) -> str:
    day = pd.Timestamp(time)
    return f"{day:%a} {day.day} {day:%b %Y}"
