"""A place's average day and week, beside the city's."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats
from cellfield.base.suppress import withheld
from cellfield.model.periods import DAY
from cellfield.model.series import Timeline

Step = Literal["hour", "weekday", "period"]
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


@dataclass(frozen=True, eq=False)
class Course:
    """The mean per slot at each hour of the day, day of the week or label. NaN is unknown or withheld."""

    by: Step
    names: list[str]
    place: Floats
    city: Floats

    @property
    def relative(self) -> tuple[Floats, Floats]:
        """In per cent of each one's mean over the steps at which the place is known."""
        known = np.isfinite(self.place)
        place, city = (100 * each / (each[known].mean() or np.nan) for each in (self.place, self.city))
        return place, city

    @property
    def busiest(self) -> int:
        return int(np.nanargmax(self.place))


def courses(timeline: Timeline, place: Floats, city: Floats, min_count: float = 0) -> list[Course]:
    """Those courses of two series that the record is fine and long enough for."""
    found = []
    values = pd.DataFrame({"place": place, "city": city}, dtype=float)
    for by, means in _means(timeline, values).items():
        shown = pd.Series(withheld(means["place"].to_numpy(), min_count))
        if shown.count() > 1 and shown.max() > 0:
            found.append(Course(by, means.index.tolist(), shown.to_numpy(), means["city"].to_numpy()))
    return found


def _means(timeline: Timeline, values: pd.DataFrame) -> dict[Step, pd.DataFrame]:
    if timeline.starts is None:
        return {"period": values.set_axis(list(timeline.labels))}
    starts = pd.DatetimeIndex(timeline.starts)
    means: dict[Step, pd.DataFrame] = {}
    if timeline.minutes < DAY:
        means["hour"] = values.groupby(starts.hour).mean().rename("{:02d}:00".format)
    if timeline.dated and timeline.minutes <= DAY:
        hourly = values.groupby([starts.day_of_week, starts.hour]).mean().dropna()
        # A day of the week with only its night on record would pass for a quiet one.
        hours = hourly.groupby(level=0).size()
        daily = hourly.groupby(level=0).mean()[hours == hours.max()]
        means["weekday"] = daily.reindex(range(len(WEEKDAYS))).set_axis(list(WEEKDAYS))
    return means
