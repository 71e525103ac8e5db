"""When each cell of a site plan was in service, and where a cell that moved stood at a time."""

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.messages import Option
from cellfield.model.periods import DAY
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import matches
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing import dates
from cellfield.readers.parsing.timing.times import MINUTE, parse_times, read_in_any_order, year_last_dates

_SERVICE = "(valid|validity|effective|active|inservice|service|operation)(date)?"
_HEADERS = {
    "valid_from": (
        rf"{_SERVICE}(from|start|since|begin)(date)?|(onair|activation|commissioning)(date)?|gultig(ab|von)|"
        "(开通|入网|生效)(日期|时间)|fecha(de)?alta|datemiseenservice",
        "(start|from|begin)(date)?|date(from|start)",
    ),
    "valid_to": (
        rf"{_SERVICE}(to|end|until|till)(date)?|(offair|deactivation|decommissioning|decommissioned)(date)?|"
        "gultigbis|(退网|失效)(日期|时间)|fecha(de)?baja",
        "(end|to|until)(date)?|date(to|end)",
    ),
}
# Open ends, as minutes since 1970.
ALWAYS, FOREVER = -np.inf, np.inf


def read_service(table: Table, choices: Choices, *, alone: bool) -> tuple[Floats, list[str]]:
    """Rows x 2 minutes since 1970, and their columns. A bare start date counts in a plan `alone`."""
    service, columns = np.tile([ALWAYS, FOREVER], (len(table), 1)), []
    for side, (role, tiers) in enumerate(_HEADERS.items()):
        stated = choices.several(table, "stations", role)
        found = matches(table.columns, tiers if alone else tiers[:1]) if stated is None else stated
        for column in found[:1]:
            minutes = _minutes(table, column, choices, last_day=bool(side))
            service[:, side] = np.where(np.isnan(minutes), service[:, side], minutes)
            columns.append(column)
    return service, columns


def succession(ids: Integers, service: Floats) -> tuple[Floats, Flags]:
    """For versions sorted by id and start: each ending as the next begins, and those that clash."""
    service = service.copy()
    follows = np.append(ids[1:] == ids[:-1], False)
    next_start = np.append(service[1:, 0], FOREVER)
    # A plan may give only the starts, or end one version on the day that the next begins.
    unended = np.isinf(service[:, 1]).all()
    clash = follows & ((next_start <= service[:, 0]) | ((service[:, 1] > next_start + DAY) & ~unended))
    service[:, 1] = np.where(follows & ~clash, np.minimum(service[:, 1], next_start), service[:, 1])
    return service, clash


def version_at(starts: Floats, times: Floats) -> Integers:
    """Which of one cell's versions, sorted by start, holds at each time: the latest begun, else the first."""
    return np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)


def as_times(service: Floats) -> Integers | None:
    """In the form of `Stations.service`."""
    if np.isinf(service).all():
        return None
    times = np.where(np.isinf(service), 0, service).astype(np.int64).astype("datetime64[m]")
    return np.where(np.isinf(service), np.datetime64("NaT", "m"), times)


def as_minutes(service: Integers | None, count: int) -> Floats:
    if service is None:
        return np.tile([ALWAYS, FOREVER], (count, 1))
    return np.where(np.isnat(service), [ALWAYS, FOREVER], service.astype("datetime64[m]").astype(np.int64))


def _minutes(table: Table, column: str, choices: Choices, *, last_day: bool) -> Floats:
    codes, texts = table.coded(column)
    written = read_in_any_order(pa.array(texts.tolist(), pa.string()))
    minutes, known = written.clock // MINUTE, np.isfinite(written.clock) & written.dated
    days = year_last_dates(pa.array(texts[known].tolist(), pa.string()))
    if choices.date_order is None and not dates.shown_order(days) and dates.first_doubtful(days):
        table.note(
            f"the dates in '{column}' were read with the day first. If the month is, use "
            f"{Option('date_order')}."
        )
    elif choices.date_order and days:
        times = parse_times(
            texts[known].tolist(), lambda _: f"{table.name}, '{column}'", None, choices.date_order
        )
        minutes[known] = times.local.astype("datetime64[m]").astype(np.int64)
    # A last day of service is a whole day of service.
    whole_days = ~pd.Series(texts).str.contains(":").to_numpy(bool)
    return np.where(known, minutes + DAY * (last_day & whole_days), np.nan)[codes]
