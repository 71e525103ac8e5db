"""Which column of a file of location records is which, without ever quoting a record."""

import re
from collections.abc import Mapping, Sequence

from cellfield.base.errors import InputError, listing
from cellfield.readers.parsing.columns import ROLES as SHARED_ROLES
from cellfield.readers.parsing.columns import find_column, matches, named_column
from cellfield.readers.parsing.times import looks_like_time

_HASHED = r"(hashed|hash|anon|anonymous|anonymi[sz]ed|encrypted)?"
_PERSON = "user|subscriber|customer|caller|person|device|phone|mobile|utente|nutzer|usuario"
_USER = (
    rf"{_HASHED}({_PERSON})(id|hash|key|code|no|number)?|id({_PERSON})|uid|用户(id|编号|标识|号码)?",
    rf"{_HASHED}(imsi|msisdn|imei|maid|isdn)(hash|id)?|手机号码?",
)
ROLES = {
    "user": (*_USER, "id"),
    "time": (
        *SHARED_ROLES["time"],
        r"(record|recorded|observed|call|connection)(time|at|timestamp)|记录时间",
    ),
    "date": SHARED_ROLES["date"],
    # Not a bare "id" or "name", which here may be a person's, and would be written to the output.
    "station": (*SHARED_ROLES["station_id"][:2], r"(station|site|cell|tower)name|基站名称"),
    "lon": SHARED_ROLES["lon"],
    "lat": SHARED_ROLES["lat"],
}


def is_record(cells: Sequence[str]) -> bool:
    """Whether a row holds a time or a number, as every record does and no header."""
    return any(
        re.fullmatch(r"[-+]?\d[\d.,]*|[^(]*\d:\d\d.*", cell.strip()) or looks_like_time(cell)
        for cell in cells
    )


def role_count(headers: Sequence[str]) -> int:
    return sum(bool(matches(headers, tiers)) for tiers in ROLES.values())


def check_choices(choices: Mapping[str, str]) -> None:
    if unknown := [role for role in choices if role not in ROLES and not str(role).startswith("stations.")]:
        raise InputError(
            f"A column cannot be given the role {listing(unknown)}. The roles are {', '.join(ROLES)}; and "
            "stations.id, stations.lon and stations.lat for the station table."
        )


def choose_columns(
    headers: list[str], name: str, choices: Mapping[str, str], has_table: bool
) -> dict[str, int]:
    """The place of each role that the file has. A choice is a name, a number from 1, or empty for none."""
    roles = [role for role in ROLES if not (has_table and role in ("lon", "lat"))]
    places = {role: _chosen(headers, name, choices[role], role) for role in roles if choices.get(role)}
    if len(set(places.values())) < len(places):
        raise InputError(f"One column of {name} is chosen for two roles. Check --column.")
    if "station" in places and matches([headers[places["station"]]], _USER):
        raise InputError(f"The station column that is chosen for {name} holds users. Check --column.")
    for role in [role for role in roles if role not in choices]:
        free = [header for place, header in enumerate(headers) if place not in places.values()]
        if (column := find_column(free, ROLES[role], name, f"--column {role}=NAME")) is not None:
            places[role] = headers.index(column)
    if "time" not in places and "date" in places:
        places["time"] = places.pop("date")
    for role in "user", "time", *(["station"] if has_table else ["lon", "lat"]):
        if role in places:
            continue
        if role == "lon" and "station" in places:
            raise InputError(f"{name} has station ids but no lon and lat. Give their table with --stations.")
        raise InputError(f"{name} has no {role} column. {_offer(headers, role)}")
    return places


def _chosen(headers: list[str], name: str, choice: str, role: str) -> int:
    if (column := named_column(headers, choice)) is not None:
        return headers.index(column)
    if choice.isdecimal() and 1 <= int(choice) <= len(headers):
        return int(choice) - 1
    raise InputError(f"{name} has no column '{choice}'. {_offer(headers, role)}")


def _offer(headers: list[str], role: str) -> str:
    """The columns' names are shown only if they are surely not a record."""
    if role_count(headers) > 1 and not is_record(headers):
        return f"Its columns are {listing(headers, 20)}. Choose with --column {role}=NAME."
    return (
        f"It has no header that is recognised. Choose by number, from 1 to {len(headers)}: --column {role}=N."
    )
