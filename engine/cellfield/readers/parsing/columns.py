"""Which column plays which role, judged by its header."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import lru_cache

from cellfield.base.errors import InputError, listing

# Each role has tiers of headers, in the form that `plain` gives. A tier is tried only if the earlier ones
# match nothing, and two matches in one tier are ambiguous.
_ID = r"(id|code|no|nr|number|key)"
_DEGREES = r"(deg|degrees|dd|decimal|wgs84|84|4326)?"
_OWNER = r"(station|site|cell|tower|bs|gps|center|centre|centroid|point|基站|中心)?"
_VOLUME = "volume|traffic|activity|value|count|users|people|subscribers|visitors|load|流量|人数|话务量|用户数"
# Vendors' and other languages' words for a cell or a site.
CELL_WORDS = (
    r"(e?utran|nr|local)(fdd|tdd)?cell(fdd|tdd|cu|du)?|lncel|nrcel|wcel|zelle|funkzelle|standort|cellule|"
    r"celda|celula|cella|sitio|sito|komorka|hucre|сота|ячеика"
)
HOUR_WORDS = "hour(ofday|id|key)?|hr|ora|hora|heure|stunde|uur|godzina|saat|jam|час|小时"
AZIMUTH_WORDS = "az[iy]mut[he]?|acimut|азимут|方位角|方向角"
_START = "start|begin"
_LONGITUDE = "lon|lng|long|longitud[eo]?|longitudine|经度|經度|lange|langengrad"
_LATITUDE = "lat|latitud[eo]?|latitudine|纬度|緯度|breite|breitengrad"
# Rarer words for them, and what site registers put before and after.
_MORE_LONGITUDE = unicodedata.normalize(
    "NFKD", "laenge|lengtegraad|długosc|boylam|bujur|kinhđo|долгота|경도|東経"
)
_MORE_LATITUDE = unicodedata.normalize(
    "NFKD", "lati|breedtegraad|szerokosc|enlem|lintang|viđo|широта|위도|北緯"
)
_BEFORE = "(ant|antenna|sector|enb|enodeb|bts|geo|geogr|geogra(f|ph)ische|wgs(84)?|coord|dec|decimal|[xy])?"
_AFTER = "(dec|geo|geograficzna|uke|wgs|etrs89|nad83|gda94|site|[xy])?"
ROLES: dict[str, tuple[str, ...]] = {
    "station_id": (
        rf"(base)?station{_ID}?|基站(id|编号|号|编码)?",
        rf"(cell|site|tower|bs|bts|mast|antenna|enb|enodeb|node){_ID}?|[en]?cgi|[en]?ci|cid|(小区|站点)(id|编号|号)?",
        rf"id|code|编号|(zone|area|district|polygon|sector){_ID}",
        r"(station|site|cell|tower)?name|(基站|站点|小区)?名称|站名",
        rf"({CELL_WORDS})(name|{_ID})?|(id|nom|nome|nombre|cod|codigo)(de|da)?({CELL_WORDS})",
    ),
    "square_id": (
        r"square(id)?",
        rf"(grid|cell|tile|pixel|grd|square){_ID}|(网格|栅格)(id|编号)?",
        "id|编号|cell",
    ),
    "lon": (rf"{_OWNER}({_LONGITUDE}){_DEGREES}e?", f"{_BEFORE}({_LONGITUDE}|{_MORE_LONGITUDE}){_AFTER}"),
    "lat": (rf"{_OWNER}({_LATITUDE}){_DEGREES}n?", f"{_BEFORE}({_LATITUDE}|{_MORE_LATITUDE}){_AFTER}"),
    "x": (
        r"(point|coord|utm|pos|centre|center|centroid)?(x|east|easting)(coord|coordinate|utm|m|ft|wgs84|坐标)?",
    ),
    "y": (
        r"(point|coord|utm|pos|centre|center|centroid)?(y|north|northing)(coord|coordinate|utm|m|ft|wgs84|坐标)?",
    ),
    "total": ("totals?|totale|总量", rf"(total)?({_VOLUME})(total)?|truth|estimate|sum|合计"),
    "period": ("period|periodo|timeperiod|daypart|window|时段|时间段",),
    "time": (
        "time|timestamp|datetime|时间|時間|时刻|время",
        rf"(period|interval|slot|rop)?({_START})(date)?time(stamp)?|(period|interval|slot|time)({_START})|{_START}|"
        r"(local|utc|event|slot|result|stat|collect)(date)?time|time(interval|slot|utc|local|ms)|ts|epoch(ms|s)?|"
        r"(开始|起始|统计|记录)时间|startzeit|zeitstempel|fechahora|data(hora|ora)|dateheure",
        rf"(timestamp|datetime)(utc|local|ms)|{HOUR_WORDS}|timeid|slot|interval|zeit|uhrzeit|czas",
    ),
    "date": (
        "date|datum|fecha|日期|дата|tarih|tanggal",
        "day|dt|(date|day)(id|key)|(stat|event|report)date",
        "month|week",
    ),
    "azimuth": (
        rf"(tx|rx)?(ant|antenna|sector|cell)?({AZIMUTH_WORDS}|azi?|bearing)(angle)?(deg|degrees)?",
        rf".*({AZIMUTH_WORDS}).*",
    ),
    "integrity": (
        "(data)?(integrity|completeness|integridade?|vollstandigkeit)(pct|percent|rate)?|(数据)?完整[率度性]",
    ),
    "name": ("name|nome|nom|nombre|名称", r"(district|neighbou?rhood|area|zone|ward|borough)(name)?|label"),
}
_ANY_ROLE = re.compile("|".join(f"(?:{tier})" for tiers in ROLES.values() for tier in tiers))
OPENCELLID = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
)
# Numbers that describe a station or a shape, and are never its total.
_DESCRIPTIVE = re.compile(
    r"mcc|mnc|net|area|lac|tac|cell|unit|pci|psc|range|samples|changeable|created|updated|averagesignal|"
    r"(antenna)?height|altitude|elevation|z|tilt|band|frequency|earfcn|power|beamwidth|radius|sector|"
    r"zip|postcode|year|shape(area|leng|length)|perimeter|bandwidth|(dl|ul)?[eu]?arfcn(dl|ul)?|rnc|bsc|(mr|ln|nr|w)bts|ple|"
    r"(query)?granularity(period)?|duration|periodduration|(查询)?粒度|子网|网元|subnetwork|managedelement|gnb|gnodeb|(.*)(tilt|gain)"
)
_ROW_NUMBER = (
    r"fid|gid|ogcfid|objectid|index|idx|level\d|unnamed\d*|row(no|num|number|index)?|(s|sl|serial|seq)no|序号"
)
_BOOKKEEPING = re.compile(rf"{_ROW_NUMBER}|column\d+|col|column|colindex|left|right|top|bottom")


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
    return bool(_ANY_ROLE.fullmatch(plain(header)))


def is_bookkeeping(header: str) -> bool:
    """Whether a column is an id or a row number, however numeric it looks."""
    named_id = re.search(r"(?i:^id[\W_]|[\W_]id$|^id$)|[a-z](Id|ID)$", header)
    return bool(named_id or _BOOKKEEPING.fullmatch(plain(header)))


def is_row_number(header: str) -> bool:
    return header == "#" or bool(re.fullmatch(_ROW_NUMBER, plain(header)))


def is_descriptive(header: str) -> bool:
    return is_bookkeeping(header) or bool(_DESCRIPTIVE.fullmatch(plain(header)))


def named_column(headers: Iterable[str], choice: str) -> str | None:
    """The column that a user means by a name: the exact one, else the only one that is spelt alike."""
    headers = list(headers)
    if choice in headers:
        return choice
    same = [header for header in headers if _spaceless(header) == _spaceless(choice)]
    # Traffic (UL) is not another spelling of Traffic (DL), though Traffic is.
    alike = [
        header
        for header in headers
        if plain(header) == plain(choice) != "" and not (header[-1] in ")]" and choice[-1] in ")]")
    ]
    return next((found[0] for found in (same, alike) if len(found) == 1), None)


def chosen_columns(headers: Iterable[str], choice: str, separator: str = "") -> list[str] | None:
    """The columns that a user means by names or numbers from 1, or None. A header may hold the separator."""
    headers = list(headers)

    def one(text: str) -> str | None:
        text = text.strip()
        numbered = text.isdecimal() and len(text) < 6 and 1 <= int(text) <= len(headers)
        return named_column(headers, text) or (headers[int(text) - 1] if numbered else None)

    parts, found = choice.split(separator) if separator and choice not in headers else [choice], []
    while parts:
        readings = ((count, one(separator.join(parts[:count]))) for count in range(min(len(parts), 8), 0, -1))
        count, column = next((reading for reading in readings if reading[1]), (0, None))
        if column is None:
            return None
        found.append(column)
        parts = parts[count:]
    return list(dict.fromkeys(found))


def _spaceless(header: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", header).casefold())


def find_column(
    headers: Iterable[str], role: str | Sequence[str], file: str, flag: str, choice: str | None = None
) -> str | None:
    """The column for a role, or None; `choice` is the user's own, and `flag` the way to make one.

    Several candidates, or a choice that is not there, are refused.
    """
    headers = list(headers)
    if choice is not None:
        if (columns := chosen_columns(headers, choice)) is None:
            raise no_such_column(headers, file, choice)
        return columns[0]
    found = matches(headers, role)
    if len(found) > 1:
        raise InputError(
            f"{file} has several columns that could be meant: {listing(found, 20)}. Choose with {flag}."
        )
    return found[0] if found else None


def no_such_column(headers: Sequence[str], file: str, choice: str) -> InputError:
    """Among an export's dozens of counters, those spelt most like the choice are listed first."""
    close = get_close_matches(choice[:200], headers, 5) if len(headers) > 20 else []
    return InputError(
        f"{file} has no column '{choice}'. Its columns are {listing(dict.fromkeys([*close, *headers]), 20)}."
    )


def require_column(
    headers: Iterable[str], role: str | Sequence[str], file: str, flag: str, choice: str | None = None
) -> str:
    """`find_column`, refusing a table that has no such column."""
    headers = list(headers)
    if (column := find_column(headers, role, file, flag, choice)) is None:
        what = role if isinstance(role, str) else "suitable"
        raise InputError(f"{file} has no {what} column among {listing(headers, 20)}. Name one with {flag}.")
    return column
