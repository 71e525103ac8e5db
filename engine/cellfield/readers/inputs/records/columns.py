"""Which column of a file of location records is which, without ever quoting a record."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.geometry.spellings import Spelling, find_spelling
from cellfield.readers.inputs.records.plan import Plan
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.columns import ROLES as SHARED_ROLES
from cellfield.readers.parsing.columns import chosen_columns, find_column, matches
from cellfield.readers.parsing.headers import is_value
from cellfield.readers.parsing.joins import scoped_key
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.stamping import header_offset
from cellfield.readers.parsing.timing.when import find_when, repeated_in_utc

_HASHED = r"(hashed|hash|anon|anonymous|anonymi[sz]ed|encrypted)?"
_PERSON = "user|subscriber|customer|caller|person|device|phone|mobile|utente|nutzer|usuario"
USER_HEADERS = (
    rf"{_HASHED}({_PERSON})(id|hash|key|code|no|number)?|id({_PERSON})|uid|用户(id|编号|标识|号码)?",
    rf"{_HASHED}(imsi|msisdn|imei|maid|isdn)(hash|id)?|手机号码?",
    "(a|aparty|calling|callingparty|served)(number|no|msisdn|imsi)|aparty|主叫(号码)?",
)
# A call's record also says who was called, and where they were.
_OTHER_PARTY = (".*(callee|called|counterpart|recipient|receiver|bparty|被叫|对端).*|b(number|no|msisdn)",)
ROLES = {
    "user": (*USER_HEADERS, "id"),
    "time": (*SHARED_ROLES["time"], r"(record|recorded|observed|call|connection)(time|at|timestamp)"),
    "date": SHARED_ROLES["date"],
    # Not a bare "id" or "name", which here may be a person's, and would be written to the output.
    "station": (*SHARED_ROLES["station_id"][:2], r"(station|site|cell|tower)name|基站名称"),
    "lon": SHARED_ROLES["lon"],
    "lat": SHARED_ROLES["lat"],
}


@dataclass(frozen=True)
class RecordColumns:
    """The headers of each role, where the file has it; a date and a station may each take several.

    Attributes
    ----------
    spelling
        How positions are written, if not as a plain `lon` and `lat`.
    where
        By header, the values of the records to keep.
    """

    roles: Mapping[str, Sequence[str]]
    spelling: Spelling | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def offset(self, timezone: str | None) -> int | None:
        """The minutes ahead of UTC that the header of the times states, if it does."""
        return header_offset(self.roles["time"][0], timezone)

    @property
    def headers(self) -> list[str]:
        own = [header for headers in self.roles.values() for header in headers]
        return list(dict.fromkeys([*own, *(self.spelling.columns if self.spelling else ()), *self.where]))


def check_choices(choices: Mapping[str, str]) -> None:
    known = (*ROLES, "id")
    if unknown := [role for role in choices if role not in known and not str(role).startswith("stations.")]:
        raise InputError(
            f"A column cannot be given the role {listing(unknown)}. The roles are {', '.join(ROLES)}; and "
            "stations.id, stations.lon and stations.lat for the station table."
        )


def choose_columns(sample: Table, choices: Mapping[str, str], plan: Plan | None) -> RecordColumns:
    """From a file's first rows. A choice is a name, a number from 1, or empty for none."""
    name, headers = sample.name, sample.columns
    choices = {"station" if role == "id" else role: choice for role, choice in choices.items()}
    roles = [role for role in ROLES if not (plan and role in ("lon", "lat"))]
    found = {role: _chosen(headers, name, choices[role], role) for role in roles if choices.get(role)}

    headers = headers if found.keys() & {"time", "date"} else _without_utc(sample, found)

    def free() -> list[str]:
        return [header for header in headers if not any(header in each for each in found.values())]

    if len(headers) - len(free()) < sum(map(len, found.values())):
        raise InputError(f"One column of {name} is chosen for two roles. Check {Option('columns')}.")
    if matches(found.get("station", ()), USER_HEADERS):
        raise InputError(
            f"The station column that is chosen for {name} holds users. Check {Option('columns')}."
        )
    for role in [role for role in roles if role not in choices and role != "station"]:
        if (
            column := find_column(free(), ROLES[role], name, f"{Option('columns', {role: 'NAME'})}")
        ) is not None:
            found[role] = [column]
    if "user" not in found:
        raise _lacking(sample, "user")
    headed: dict[str, str] = {role: found.pop(role)[0] for role in ("time", "date") if role in found}
    unpersonal = [header for header in free() if not matches([header], USER_HEADERS + _OTHER_PARTY)]
    when = find_when(
        sample,
        headed,
        choices.keys(),
        [header for header in unpersonal if not matches([header], ROLES["station"])],
    )
    if not when.columns:
        raise _lacking(sample, "time")
    found |= (
        {"date": list(when.date), "time": [when.time], "minute": [when.minute] if when.minute else []}
        if when.time
        else {"time": when.columns[-1:]}
    )
    unpersonal = [header for header in unpersonal if header in free()]
    if plan and (key := plan.key_for(sample, found.get("station"), unpersonal)):
        found["station"] = key
    elif "station" not in choices:
        found["station"] = scoped_key(sample, unpersonal)
        if not found["station"] and (
            column := find_column(
                unpersonal, ROLES["station"], name, f"{Option('columns', {'station': 'NAME'})}"
            )
        ):
            found["station"] = [column]
    spelling = None if plan else _spelling(sample, found, free())
    if plan and not found.get("station"):
        raise _lacking(sample, "station")
    for role in () if plan or spelling else ("lon", "lat"):
        if role == "lon" and role not in found and found.get("station"):
            raise InputError(
                f"{name} has station ids but no lon and lat. Give their table with {Option('stations')}."
            )
        if role not in found:
            raise _lacking(sample, role)
    plain = {role: own for role, own in found.items() if own and not (spelling and role in ("lon", "lat"))}
    return RecordColumns(plain, spelling)


def _without_utc(sample: Table, chosen: Mapping[str, list[str]]) -> list[str]:
    repeated = set(repeated_in_utc(sample)).difference(*chosen.values())
    return [header for header in sample.columns if header not in repeated]


def _spelling(sample: Table, found: Mapping[str, list[str]], free: list[str]) -> Spelling | None:
    """Positions in one column, or with columns of hemispheres or minutes."""
    axes = {role: found[role][0] for role in ("lon", "lat") if role in found}
    with suppress(InputError):
        table = replace(sample, frame=sample.frame[[*axes.values(), *free]])
        spelling = find_spelling(table, "stations", Choices(axes))
        if spelling and spelling.form != "metres" and set(spelling.columns) != set(axes.values()):
            return spelling
    return None


def _chosen(headers: list[str], name: str, choice: str, role: str) -> list[str]:
    if (columns := chosen_columns(headers, choice, "," * (role == "station"))) is None:
        raise InputError(f"{name} has no column '{choice}'. {_offer(headers, role)}")
    return columns


def _lacking(sample: Table, role: str) -> InputError:
    return InputError(f"{sample.name} has no {role} column. {_offer(sample.columns, role)}")


def _offer(headers: list[str], role: str) -> str:
    """The columns' names are shown only if they are surely not a record."""
    if sum(bool(matches(headers, tiers)) for tiers in ROLES.values()) > 1 and not any(map(is_value, headers)):
        return f"Its columns are {listing(headers, 20)}. Choose with {Option('columns', {role: 'NAME'})}."
    return (
        f"It has no header that is recognised. Choose by number, from 1 to {len(headers)}: "
        f"{Option('columns', {role: 'N'})}."
    )
