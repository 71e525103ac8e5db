"""A NetCDF cube: the places along a CF time axis."""

from pathlib import Path

import numpy as np

from cellfield.model.series import Timeline
from cellfield.writers.netcdf import NetCDF, creating
from cellfield.writers.series.clock import in_utc
from cellfield.writers.series.stream import Stream

_CALENDAR = "proleptic_gregorian"


def write_cube(stream: Stream, path: Path, timezone: str | None) -> None:
    with creating(stream.layer, path) as file:
        dimension = _add_slots(file, stream.timeline, timezone)
        variable = file.add_values(stream.layer.value, (dimension,), "f4")
        for slot, values in enumerate(stream.slots()):
            variable[(slice(None), slot) if stream.layer.grid is None else slot] = file.placed(values)
            file.check()


def _add_slots(file: NetCDF, timeline: Timeline, timezone: str | None) -> str:
    """Add the coordinates of the slots; gives their dimension.

    That is ``time`` where the times are dates that only increase, as CF asks, and else ``slot``.
    """
    if timeline.starts is None or not timeline.dated:
        file.file.dimensions["slot"] = len(timeline)
        what = "period" if timeline.starts is None else "local time of day at the start of the slot"
        file.coordinates.append(file.add("period", ("slot",), timeline.slots, long_name=what))
        return "slot"
    local = timeline.starts.astype("datetime64[s]")
    universal = in_utc(local, timeline.minutes, timezone) if timezone else None
    times, ends = universal or (local, local + np.timedelta64(round(timeline.minutes * 60), "s"))
    dimension = "time" if (times[1:] > times[:-1]).all() else "slot"
    file.file.dimensions.update({dimension: len(timeline), "ends": 2})
    origin = local[0].astype("datetime64[D]")
    axis = {"units": f"minutes since {origin} 00:00:00", "calendar": _CALENDAR}
    minutes, until, on_clock = ((each - origin) / np.timedelta64(1, "m") for each in (times, ends, local))
    clock = "on the local clock" if universal is None else "in UTC"
    about = {"standard_name": "time", "long_name": f"start of the slot, {clock}", "bounds": "time_bounds"}
    file.add("time", (dimension,), minutes, **about, **axis, **({"axis": "T"} if dimension == "time" else {}))
    file.add("time_bounds", (dimension, "ends"), np.column_stack([minutes, until]))
    if dimension == "slot":
        file.coordinates.append("time")
    if universal is not None:
        name = f"start of the slot, on the clock in {timezone}"
        file.coordinates.append(file.add("local_time", (dimension,), on_clock, long_name=name, **axis))
    return dimension
