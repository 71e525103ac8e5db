"""What a site plan says of each antenna, in the units of `Stations.antennas`."""

import re
from collections.abc import Collection
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.errors import InputError
from cellfield.base.messages import Option, marked
from cellfield.model.stations import INDOOR, MACRO, SMALL
from cellfield.readers.inputs.stations.bands import megahertz
from cellfield.readers.parsing.choices import UNITS, Choices
from cellfield.readers.parsing.columns import has_role, is_descriptive, matches, plain
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted

_ANTENNA, _DEGREES, _TILT = "(tx)?(ant|antenna|cell)?", "(angle)?(deg|degrees)?", "(down)?tilt"
_BEAM = "(beam|beamwidth|bw|hpbw)"
# Tiers of headers, as in `columns.ROLES`.
_HEADERS = {
    "height": (
        rf"{_ANTENNA}(height|hgt|hoehe|hohe|altura|altezza|hauteur|wysokosc|высота)(agl)?(m|ft)?|agl|(天线)?挂高|站高",
        r".*(height|hohe|挂高|天线高度|altura|hauteur|высота).*",
    ),
    "tilt": (
        rf"(tot[a-z]*|sum|{_ANTENNA}){_TILT}{_DEGREES}|elevationangle|总?[下俯][倾仰]角|neigung|inclinac.*",
    ),
    "mechanical": (rf"(m|me[ck][a-z]*){_TILT}{_DEGREES}|tiltm(ec.*)?|mdt|机械[下俯]?[倾仰]角?",),
    "electrical": (
        rf"(e|el|ele[ck][a-z]*){_TILT}{_DEGREES}|tilte(l.*)?|edt|ret|(电子|电调?|内置电?)[下俯]?[倾仰]角?",
    ),
    "power": (
        r"(max|maximum)?(tx|transmit|transmission|output|cell)?(power|pwr)(w|watts?|dbm|dbw)?|w|pmax|(最大)?(发射)?功率|leistung|potencia|puissance",
    ),
    "beam_width": (rf"(h|hor|horiz|horizontal)?{_BEAM}(h|horizontal)?{_DEGREES}(?<!^bw)|水平.*[角度]",),
    "vertical_beam_width": (rf"(v|ver|vert|vertical){_BEAM}{_DEGREES}|{_BEAM}(v|vertical)|垂直.*[角度]",),
    "frequency": (
        r"(dl|carrier|center|centre)?(freq|frequency|frequenz|frecuencia|frequence|频率)(mhz|ghz)?",
        r"(freq|frequency)?band[ae]?(name|indicator|mhz)?|(工作)?频[段带]|pasmo|диапазон|layer",
        r"(dl)?earfcn(dl)?",
    ),
    "range": (r"(cell|max)?(range|radius)(m|km)?|覆盖半径",),
    "directionality": ("directionality|(is)?directional",),
    "small": ("(is)?small(cell)?",),
    "indoor": ("(is)?indoor|是否室分",),
    "kind": (
        r"(cell|site|station|coverage|bts)?(type|kind|class|typ|tipo)|.*类型|站型|indooroutdoor|.*(type|typ|tipo).*",
    ),
}
# Beyond these a value is a code for unknown.
_PLAUSIBLE = {
    "height": (0.5, 700),
    "tilt": (-30, 90),
    "power": (1e-3, 1e5),
    "beam_width": (1, 360),
    "vertical_beam_width": (1, 360),
    "range": (5, 200_000),
}
_KINDS = {
    INDOOR: r"indoor|in-?building|\bibs\b|\bdas\b|femto|室内|室分|innen|int[eé]rieur|interior",
    SMALL: r"small|mi[ck]ro|pi[ck]o|lamp|微|皮|小基站",
    MACRO: r"ma[ck]ro|outdoor|rooftop|greenfield|宏|室外|exterior",
}
_UNIT_WORDS = {
    "W": r"\b(w|watts?)\b|powerw$",
    "dBm": "dbm",
    "dBW": "dbw",
    # The second is multimno's header, whose tables are in degrees.
    "degrees": r"deg|elevation angle",
    "tenths": "tenth",
}
_METRES_PER_FOOT = 0.3048
_YES = ("1", "true", "t", "yes", "y", "是")
_COMPASS = {
    name: 22.5 * place
    for place, name in enumerate(
        ["n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"]
    )
}
_ALL_ROUND = re.compile(r"omni.*|indoor|ibs|nd|rundstrahler|全向|室分|室内")
# A plan with a row for each mast may list its sectors' azimuths, as in 0/120/240.
_SEVERAL = re.compile(r"\d{1,3}(?: ?[/;|] ?\d{1,3})+|\d{1,3}(?:[,-] ?\d{1,3}){2,}")
_POINTING = (
    "(ant|antenna|sector|cell|main|beam)?(dir|direction|direccion|direzione|direcao|orientation|orientacion|orientamento|heading|angle|(haupt)?(strahl)?richtung|kierunek|方向)(deg|degrees)?",
)


class Antennas(NamedTuple):
    """Each row's azimuth and other properties, the columns that gave each, and what was guessed."""

    azimuths: Floats
    properties: dict[str, Floats]
    columns: dict[str, list[str]]
    guesses: tuple[str, ...] = ()

    @property
    def used(self) -> list[str]:
        return [column for columns in self.columns.values() for column in columns]


def read_antennas(table: Table, choices: Choices, taken: Collection[str], masts: Integers) -> Antennas:
    """`masts` tells which rows stand together, or is -1. No property is a reason to refuse a file."""
    free = [name for name in table.columns if name not in {*taken, *choices.stated(table, "stations")}]
    found = _columns(table, choices, free)
    properties: dict[str, Floats] = {}
    columns: dict[str, list[str]] = {}
    guesses: list[str] = []
    for name, (low, high) in _PLAUSIBLE.items():
        parts = (
            [found[name]]
            if name in found
            else [found[each] for each in ("mechanical", "electrical") if name == "tilt" and each in found]
        )
        measures = np.array(
            [_measure(table, name, column, choices.units.get(name), guesses) for column in parts]
        )
        if not parts or np.isnan(measures).all():
            continue
        values = np.where(np.isnan(measures).all(axis=0), np.nan, np.nansum(measures, axis=0))
        if (odd := (values < low) | (values > high)).any() and values[odd].any():
            table.note(
                f"'{parts[0]}' is taken as unknown in {counted(odd.sum(), 'row')}, as no antenna has such "
                f"a {name.replace('_', ' ')}: {table.rows(odd)}."
            )
        properties[name], columns[name] = np.where(odd, np.nan, values), parts
    if column := found.get("frequency"):
        codes, texts = table.coded(column)
        properties["frequency"] = np.array([megahertz(text, column) for text in texts], float)[codes]
        columns["frequency"] = [column]
    properties["kind"], columns["kind"] = _kinds(table, found)
    azimuth = _azimuth_column(table, choices, [name for name in free if name not in found.values()], masts)
    azimuths = _azimuths(table, azimuth, masts >= 0) if azimuth else np.full(len(table), np.nan)
    # An all-round or indoor antenna often has 0 in place of no azimuth.
    all_round = (properties["kind"] == INDOOR) | (properties.get("beam_width", 0) >= 360)
    if "directionality" in found:
        all_round |= (
            table.text(found["directionality"])
            .str.lower()
            .isin(["0", "0.0", "false", "no", "omni"])
            .to_numpy()
        )
    columns = {"azimuth": [azimuth] if azimuth else [], **columns, "": list(found.values())}
    known = {name: values for name, values in properties.items() if np.isfinite(values).any()}
    return Antennas(np.where(all_round, np.nan, azimuths), known, columns, tuple(guesses))


def _columns(table: Table, choices: Choices, free: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for role, tiers in _HEADERS.items():
        if (stated := choices.several(table, "stations", role)) is not None:
            found |= {role: stated[0]} if stated else {}
        elif role == "kind":
            named = [name for name in matches(free, tiers) if np.isfinite(_worded_kinds(table, name)).any()]
            unused = (name for name in free[:100] if name not in found.values() and not has_role(name))
            kind = next(chain(named, (name for name in unused if _holds_kinds(table, name))), None)
            found |= {role: kind} if kind else {}
        elif candidates := [name for name in matches(free, tiers) if name not in found.values()]:
            if role == "height":
                candidates = [
                    name for name in candidates if not re.search("ground|terrain|sea|asl|build", plain(name))
                ]
            found |= {role: candidates[0]} if candidates else {}
    if choices.chosen(table, "stations", "tilt") == "":
        return {role: column for role, column in found.items() if role not in ("mechanical", "electrical")}
    return found


def _measure(table: Table, name: str, column: str, unit: str | None, guesses: list[str]) -> Floats:
    """A column's numbers in the user's `unit`; else in one beside them or in its header; else in a guess."""
    codes, texts = table.coded(column)
    found = texts.str.lower().str.extract(r"^\D*?(-?\d+(?:[.,]\d+)?) ?([a-z]*)")
    values = pd.to_numeric(found[0].str.replace(",", ".")).to_numpy(float, na_value=np.nan)[codes]
    # As in "Tilt (0.1 deg)".
    header = re.sub(r"0[.,]1 ?(deg\w*|°)", "tenths", column.lower())
    words = " ".join([*re.findall(r"[a-z]+", header), *found[1].dropna().unique()])
    if not len(known := values[np.isfinite(values)]):
        return values
    if name not in UNITS:
        return values * (
            _METRES_PER_FOOT if re.search(r"ft\b|feet", words) else 1000 if re.search(r"km\b", words) else 1
        )
    unit = unit or next((each for each in UNITS[name] if re.search(_UNIT_WORDS[each], words)), None)
    if unit is None:
        unit = (
            _likely_power(known)
            if name == "power"
            else "tenths"
            if np.median(np.abs(known)) > 20
            else "degrees"
        )
        other = next(each for each in UNITS[name] if each != unit)
        guess = (
            f"'{column}' states no unit, and is taken to be in {unit}; if not, use "
            f"{Option('units', {name: other})}."
        )
        guesses.append(f"{table.name}: {guess}")
        if unit != UNITS[name][0]:
            table.note(guess)
    if name == "tilt":
        # Some plans count downwards as negative.
        return values / (10 if unit == "tenths" else 1) * (-1 if known.max() <= 0 else 1)
    if unit == "W":
        return values
    # Some vendors count in tenths of a decibel. The cap keeps a code such as 9999 finite.
    decibels = np.minimum(values / (10 if np.median(known) > 100 else 1), 200)
    return 10 ** (decibels / 10) / (1 if unit == "dBW" else 1000)


def _likely_power(known: Floats) -> str:
    """Plans in watts have round values such as 20, or whole decibels such as 39.8; those in dBm have 43."""
    if (known < 0).any():
        return "dBm"
    decibels = 10 * np.log10(np.maximum(known, 1e-9))
    like_watts = (known <= 30) | (known % 5 == 0) | (np.abs(decibels - np.rint(decibels)) < 0.01)
    return "dBm" if known.max() <= 66 and like_watts.mean() < 0.5 else "W"


def _worded_kinds(table: Table, column: str) -> Floats:
    codes, texts = table.coded(column)
    return np.select(
        [texts.str.lower().str.contains(words) for words in _KINDS.values()], list(_KINDS), np.nan
    )[codes]


def _holds_kinds(table: Table, column: str) -> bool:
    """Whether a column's few words, whatever its header, nearly all say macro, indoor or the like."""
    return len(table.coded(column)[1]) <= 12 and np.isfinite(_worded_kinds(table, column)).mean() > 0.8


def _kinds(table: Table, found: dict[str, str]) -> tuple[Floats, list[str]]:
    kinds = _worded_kinds(table, found["kind"]) if "kind" in found else np.full(len(table), np.nan)
    for role, kind in ("small", SMALL), ("indoor", INDOOR):
        if role in found:
            marked = table.text(found[role]).str.lower().isin([*_YES, role]).to_numpy()
            kinds = np.where(marked, kind, np.nan_to_num(kinds, nan=MACRO))
    return kinds, [found[role] for role in ("kind", "small", "indoor") if role in found]


def _azimuth_column(table: Table, choices: Choices, free: list[str], masts: Integers) -> str | None:
    if choices.chosen(table, "stations", "azimuth") is not None:
        return choices.column(table, "stations", "azimuth")
    # multimno's plans have an azimuth_signal_strength_back_loss, which is no direction.
    named = [name for name in matches(free, "azimuth") if not re.search("loss|width|beam", plain(name))]
    if len(named) == 1:
        return named[0]
    if named:
        return choices.column(table, "stations", "azimuth")
    for name in matches(free, _POINTING):
        values = _bearings(table, name, quiet=True)
        if np.isfinite(values).mean() > 0.3 and np.nanmax(np.abs(values)) <= 360 and np.nanmax(values) > 10:
            return name
    unknown = [name for name in free[:100] if not has_role(name) and not is_descriptive(name)]
    for name in unknown if len(np.unique(masts)) < len(masts) / 1.5 else ():
        if table.is_numeric(name) and _fan_out(table.numbers(name, quiet=True), masts):
            table.note(
                f"'{name}' is taken as the azimuth, as on each mast it points all round. If it is not, "
                f"use {Option('columns', {'azimuth': ''})}."
            )
            return name
    return None


def _fan_out(values: Floats, masts: Integers) -> bool:
    """Whether values are whole degrees that, on nearly all masts with three or more, leave no wide gap."""
    known = np.isfinite(values)
    if not known.any() or (values[known] % 1).any() or values[known].min() < 0 or values[known].max() > 360:
        return False
    frame = (
        pd.DataFrame({"mast": masts, "value": values % 360}).dropna().drop_duplicates().sort_values("value")
    )
    by_mast = frame.groupby("mast")["value"]
    widest = np.maximum(by_mast.diff().groupby(frame["mast"]).max(), 360 - by_mast.max() + by_mast.min())
    widest = widest[by_mast.size() >= 3]
    return len(widest) >= 3 and by_mast.size().max() <= 12 and bool((widest <= 170).mean() >= 0.8)


def _bearings(table: Table, column: str, *, quiet: bool) -> Floats:
    codes, words = table.coded(column)
    words = words.str.lower()
    several = words.str.fullmatch(_SEVERAL.pattern)
    if several.any() and not quiet:
        table.note(
            f"'{column}' lists several azimuths, as in '{words[several].iloc[0]}', so those serve all round."
        )
    worded = (several | words.isin(list(_COMPASS)) | words.str.fullmatch(_ALL_ROUND.pattern)).to_numpy(bool)[
        codes
    ]
    values = words.map(_COMPASS).to_numpy(float)[codes]
    if not worded.all():
        values[~worded] = (table.take(~worded) if worded.any() else table).numbers(
            column, angles=True, quiet=quiet
        )
    return values


def _azimuths(table: Table, column: str, placed: Flags) -> Floats:
    try:
        values = _bearings(table, column, quiet=False)
    except InputError as error:
        raise InputError(
            f"{marked(error)} To ignore the column, use {Option('columns', {'azimuth': ''})}."
        ) from None
    # Plans write these for an antenna that points nowhere.
    values[np.isin(values, (-1, 999, 9999, -999, -9999, 65535))] = np.nan
    # A row of grand totals sums the azimuths too.
    values[~placed] = np.nan
    if (wrong := np.abs(values) > 360).any():
        raise InputError(
            f"{table.name}, {table.rows(wrong)}: '{column}' is not an azimuth from 0 to 360 degrees. Leave "
            "it empty for an all-round antenna, or ignore the column with "
            f"{Option('columns', {'azimuth': ''})}."
        )
    return values % 360
