"""Which column plays which role, judged by its header."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from cellfield.base.errors import InputError, listing

# Each role has tiers of headers, in the form that `plain` gives. A tier is tried only if the earlier ones
# match nothing, and two matches in one tier are ambiguous.
_ID = r"(id|code|no|nr|number|key)"
_DEGREES = r"(deg|degrees|dd|decimal|wgs84|84|4326)?"
_OWNER = r"(station|site|cell|tower|bs|gps|center|centre|centroid|point|基站|中心)?"
_VOLUME = "volume|traffic|activity|value|count|users|people|subscribers|visitors|load|流量|人数|话务量|用户数"
ROLES: dict[str, tuple[str, ...]] = {
    "station_id": (
        rf"(base)?station{_ID}?|基站(id|编号|号|编码)?",
        rf"(cell|site|tower|bs|bts|mast|antenna|enb|enodeb|node){_ID}?|e?cgi|e?ci|cid|(小区|站点)(id|编号|号)?",
        rf"id|code|编号|(zone|area|district|polygon|sector){_ID}",
        r"(station|site|cell|tower)?name|(基站|站点|小区)?名称|站名",
    ),
    "square_id": (
        r"square(id)?",
        rf"(grid|cell|tile|pixel|grd|square){_ID}|(网格|栅格)(id|编号)?",
        "id|编号|cell",
    ),
    "lon": (rf"{_OWNER}(lon|lng|long|longitud[eo]?|longitudine|经度|經度|lange|langengrad){_DEGREES}e?",),
    "lat": (rf"{_OWNER}(lat|latitud[eo]?|latitudine|纬度|緯度|breite|breitengrad){_DEGREES}n?",),
    "x": (r"(point|coord|utm|pos|centre|center|centroid)?(x|east|easting)(coord|coordinate|utm|m|ft|坐标)?",),
    "y": (
        r"(point|coord|utm|pos|centre|center|centroid)?(y|north|northing)(coord|coordinate|utm|m|ft|坐标)?",
    ),
    "total": ("totals?|totale|总量", rf"(total)?({_VOLUME})(total)?|truth|estimate|sum|合计"),
    "period": ("period|periodo|timeperiod|daypart|window|时段|时间段",),
    "time": (
        "time|timestamp|datetime|时间|时刻",
        r"(start|local|utc|event|slot)(date)?time|time(start|interval|slot|utc|local|ms)|start|ts|epoch(ms|s)?",
        r"(timestamp|datetime)(utc|local|ms)|hour(ofday)?|slot|interval|ora|zeit|小时",
    ),
    "date": ("date|datum|fecha|日期", "day", "month|week"),
    "azimuth": (r"(antenna|sector)?(azimuth?|azi?|bearing)(deg|degrees)?|方位角|方向角",),
    "name": ("name|nome|nom|nombre|名称", r"(district|neighbou?rhood|area|zone|ward|borough)(name)?|label"),
}
OPENCELLID = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
)
# Numbers that describe a station or a shape, and are never its total.
_DESCRIPTIVE = re.compile(
    r"mcc|mnc|net|area|lac|tac|cell|unit|pci|psc|range|samples|changeable|created|updated|averagesignal|"
    r"(antenna)?height|altitude|elevation|z|tilt|band|frequency|earfcn|power|beamwidth|radius|sector|"
    r"zip|postcode|year|shape(area|leng|length)|perimeter"
)
_BOOKKEEPING = re.compile(
    r"fid|gid|ogcfid|objectid|index|unnamed\d*|column\d+|row|col|column|(row|col)index|left|right|top|bottom"
)


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header without case, accents, punctuation or a unit in brackets: ``Cell ID`` gives ``cellid``."""
    text = unicodedata.normalize("NFKD", header).casefold()
    text = re.sub(r"(?<=\S)\s*[(\[][^)\]]*[)\]]\s*$", "", text[:200])
    return "".join(letter for letter in text if letter.isalnum())


def matches(headers: Iterable[str], role: str | Sequence[str]) -> list[str]:
    """The best candidates for a role, which is a key of `ROLES` or tiers of patterns like those."""
    headers = list(headers)
    for tier in ROLES[role] if isinstance(role, str) else role:
        if found := [header for header in headers if re.fullmatch(tier, plain(header))]:
            return found
    return []


def has_role(header: str) -> bool:
    return any(matches([header], role) for role in ROLES)


def is_bookkeeping(header: str) -> bool:
    """Whether a column is an id or a row number, however numeric it looks."""
    named_id = re.search(r"(?i:^id[\W_]|[\W_]id$|^id$)|[a-z](Id|ID)$", header)
    return bool(named_id or _BOOKKEEPING.fullmatch(plain(header)))


def is_descriptive(header: str) -> bool:
    return is_bookkeeping(header) or bool(_DESCRIPTIVE.fullmatch(plain(header)))


def named_column(headers: Iterable[str], choice: str) -> str | None:
    """The column that a user means by a name: the exact one, else the only one that is spelt alike."""
    headers = list(headers)
    alike = [header for header in headers if plain(header) == plain(choice)]
    return choice if choice in headers else alike[0] if len(alike) == 1 else None


def find_column(
    headers: Iterable[str], role: str | Sequence[str], file: str, flag: str, choice: str | None = None
) -> str | None:
    """The column for a role, or None; `choice` is the user's own, and `flag` the way to make one.

    Several candidates, or a choice that is not there, are refused.
    """
    headers = list(headers)
    if choice is not None:
        if (column := named_column(headers, choice)) is None:
            raise InputError(f"{file} has no column '{choice}'. Its columns are {listing(headers, 20)}.")
        return column
    found = matches(headers, role)
    if len(found) > 1:
        raise InputError(
            f"{file} has several columns that could be meant: {listing(found, 20)}. Choose with {flag}."
        )
    return found[0] if found else None


def require_column(
    headers: Iterable[str], role: str | Sequence[str], file: str, flag: str, choice: str | None = None
) -> str:
    """`find_column`, refusing a table that has no such column."""
    headers = list(headers)
    if (column := find_column(headers, role, file, flag, choice)) is None:
        what = role if isinstance(role, str) else "suitable"
        raise InputError(f"{file} has no {what} column among {listing(headers, 20)}. Name one with {flag}.")
    return column
