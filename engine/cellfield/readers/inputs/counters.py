"""Which of a table's columns hold the values, and what they count."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from cellfield.base.arrays import Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.words import words_of
from cellfield.readers.parsing.choices import Choices, choosing
from cellfield.readers.parsing.columns import ROLES, has_role, is_descriptive, matches
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.timing.slots import period_headers, when_columns
from cellfield.readers.parsing.timing.when import When


def _words(words: str) -> re.Pattern[str]:
    """A pattern that finds any of some words in a header, where a word may also end at ``_`` or a digit."""
    return re.compile(words.replace(r"\<", "(?<![a-z])").replace(r"\>", "(?![a-z])"), re.IGNORECASE)


_RATE = _words(
    r"[%％]|percent|\<pct\>|\<rate\>|\<ratio\>|\<share\>|utili[sz]|availab|integrity|throughput|\<th(r?p|pt)\>(?![\W_]*(bits|vol))|"
    r"[kmg]?b(it)?/s|[kmg]bps|\<dbm?\>|latency|\<sr\>|\<cqi\>|\<rsrp\>|率|\<tasa\>|\<taux\>|\<taxa\>|auslastung"
)
_VOLUME = _words(
    r"volum|traf+i[ckq]|trafego|payload|bytes?\>|\<[kmgt]?bits\>|\<[kmgt]i?b\>|\<erl|calls|sms|trips|流量|业务量|话务|трафик|verkehr"
)
_PEOPLE = _words(
    r"users?\>|subscribers|people|persons|population|visitors|\<ues?\>|rrc.?(conn|cu\>|连接)|用户数|连接数|人数|人口|"
    r"usu[aá]rios|personas|utenti|nutzer|utilisateurs|abonn|абонент|пользовател|"
    r"connected|presenze|visitantes|pessoas|personen|besucher|personnes"
)
_LEVEL = _words(r"avg|average|mean|\<max|peak|平均|最大")
_AMOUNT = _words(r"volum|byte|\<bits?\>|\<[kmgt]b\>|plane|attempt|succ|fail|time|次数|流量")
# A unit is a word of its own, or capitals at the end of one, as in VolumeMB.
_UNIT = re.compile(
    r"(?i:(?<![a-z])(?:([kmgt]i?)(bytes?|bits?|octets?|b|o)|(bytes?|bits?|octets?|erl))(?![a-z]))|"
    r"(?<=[a-z])([KMGT]i?)(B(?:ytes?|its?)?|b(?:ytes?|its?)?)(?![a-z])"
)
_UP, _DOWN = (
    _words(rf"\<{short}\>|{long}")
    for short, long in (("ul", "uplink|upload|上行"), ("dl", "downlink|download|下行"))
)
_NOT_PEOPLE = _words(
    r"volum|byte|\<bits?\>|\<[kmgt]b\>|plane|data|att|succ|fail|estab|setup|req|sum|time|new|次数|流量"
)
# Equipment writes the largest number that a counter holds when it has no reading.
FULL_COUNTERS = (2.0**31 - 1, 2.0**32 - 1, 2.0**63, 2.0**64)


class ValueColumns(NamedTuple):
    """The columns of values, which are added up unless `wide` gives each a slot; and those that say when."""

    names: list[str]
    wide: bool = False
    when: When = When()

    @property
    def counts_people(self) -> bool:
        """Whether the headers say that the values are people present, who do not add up over time."""
        return not self.wide and all(kind_of(name) == "people" for name in self.names)

    def volume_in(self, table: Table) -> float:
        """The sum of all that is a reading. Nothing is refused, as the rows may be ones that are not used."""
        quiet = replace(table, notes=[])
        found = (quiet.numbers(name, quiet=True) for name in self.names if len(table))
        return float(sum(each.sum(where=np.isfinite(each) & ~np.isin(each, FULL_COUNTERS)) for each in found))


def kind_of(counter: str) -> str:
    """``people``, ``rate``, ``volume`` or nothing, by a counter's name."""
    # A mean or a peak of users is of people even if, say, they have data in a buffer.
    if _PEOPLE.search(counter) and not (_AMOUNT if _LEVEL.search(counter) else _NOT_PEOPLE).search(counter):
        return "rate" if _RATE.search(counter) else "people"
    return "rate" if _RATE.search(counter) else "volume" if _VOLUME.search(counter) else ""


def unit_of(counter: str) -> str:
    """The unit that a header states, such as ``MB``, ``Mbit`` or ``erl``; or nothing."""
    if not (found := _UNIT.findall(counter)):
        return ""
    *prefix, base = filter(None, found[-1])
    # Mb is bits, but mb is merely in lower case.
    bits = base.lower().startswith("bit") or (base == "b" and prefix[0][0].isupper())
    return "".join(prefix).capitalize() + ("bit" if bits else "erl" if base.lower() == "erl" else "B")


def check_alike(counters: dict[str, str]) -> None:
    """Refuse to join in time counters of people and of a volume, or in different units."""
    kinds = {kind_of(name): label for label, name in counters.items()}
    if {"people", "volume"} <= kinds.keys():
        raise InputError(
            f"{kinds['people']} counts people and {kinds['volume']} is a volume, so one cannot carry on the "
            f"other. Choose one counter with {Option('columns', {'total': 'NAME'})}."
        )
    check_units(counters)


def check_units(counters: dict[str, str]) -> None:
    """Refuse counters, keyed by how a message names them, whose headers state different units."""
    units = {unit: label for label, name in counters.items() if (unit := unit_of(name))}
    if len(units) > 1:
        raise InputError(
            f"These are in different units, and do not add up: {listing(units.values())}. "
            "Convert them to one unit, and say so in their headers."
        )


def value_columns(
    table: Table, which: str, choices: Choices, taken: Collection[str | None], items: Integers | None = None
) -> ValueColumns:
    """`taken` are the columns that have other roles, and `items` tell which rows are of one place."""
    if periods := choices.several(table, which, "periods"):
        return _wide(periods, when_columns(table, which, choices, [*taken, *periods], items))
    if (chosen := choices.several(table, which, "total")) is not None:
        check_units({f"'{name}' in {table.name}": name for name in chosen})
        _note_parts_of_whole(table, chosen)
        for name in chosen:
            if _is_rate(table, name):
                table.note(f"'{name}' looks like a rate or a percentage, which does not add up over places.")
        return ValueColumns(chosen, False, when_columns(table, which, choices, taken, items))
    wide = period_headers([name for name in table.columns if name not in taken])
    # In a wide table, 'day' is a period beside 'night' and not a column of dates.
    wide = [name for name in wide if table.is_numeric(name) or not (table.text(name) != "").any()]
    when = when_columns(table, which, choices, [*taken, *(wide if len(wide) > 1 else ())], items)
    free = [name for name in table.columns if name not in taken and name not in when.columns]
    named = matches(
        [name for name in free if matches([name], "total") and not _is_rate(table, name)], "total"
    )
    if len(wide) > 1 and not {when.time, when.period} - {None, *wide}:
        if len(named) != 1 or _is_sum(table, named[0], wide):
            if others := [name for name in free if name not in wide and _could_be_value(table, name)]:
                table.note(f"read a period from each of {listing(wide)}; {listing(others)} not used.")
            return _wide(wide, when)
        table.note(
            f"used '{named[0]}', and not {listing(wide)}; for those, use "
            f"{Option('columns', {'periods': 'A,B'})}."
        )
        return ValueColumns(named, False, when)
    if len(named) == 1 and matches(named, ROLES["total"][:1]):
        return ValueColumns(named, False, when)
    candidates = [name for name in free if name in named or _could_be_value(table, name)]
    if named:
        # 'Traffic' is the total beside 'Errors', but not beside 'UL traffic'.
        candidates = [name for name in candidates if name in named or _VOLUME.search(name)]
    if len(candidates) > 1:
        raise _several(table, which, candidates)
    if candidates and not named:
        table.note(f"took the values from '{candidates[0]}', the only column that could hold them.")
    return ValueColumns(candidates, False, when)


def likely_first(names: list[str]) -> list[str]:
    """Counters with those first that are headed as a volume or as people."""
    return sorted(
        names, key=lambda name: bool(_RATE.search(name)) - bool(_VOLUME.search(name) or _PEOPLE.search(name))
    )


def _wide(names: list[str], when: When) -> ValueColumns:
    return ValueColumns(names, True, When(tuple(name for name in when.date if name not in names)))


def _several(table: Table, which: str, candidates: list[str]) -> InputError:
    advice = f"Choose with {choosing(which, 'total')}"
    if len(candidates) <= 12:
        down, up = ([name for name in candidates if way.search(words_of(name))] for way in (_DOWN, _UP))
        pair = next(
            (
                [one, other]
                for one in down
                for other in up
                if _DOWN.sub("", words_of(one)) == _UP.sub("", words_of(other))
            ),
            ["A", "B"],
        )
        advice += (
            f", add some up with {Option('columns', {'total': '+'.join(pair)})}, or, if each is a "
            f"period, name them with {Option('columns', {'periods': ','.join(candidates)})}"
        )
    return InputError(
        f"{table.name} has several columns that could hold the values: "
        f"{listing(likely_first(candidates), 20)}. {advice}."
    )


def _note_parts_of_whole(table: Table, chosen: list[str]) -> None:
    """Warn where one column of a sum is itself another of them plus some further column."""
    if len(chosen) < 2:
        return
    sample = replace(table.sample(), notes=[])
    numbers = {
        name: np.nan_to_num(sample.numbers(name, quiet=True))
        for name in [*chosen, *filter(_VOLUME.search, table.columns[:100])]
        if sample.is_numeric(name)
    }
    for whole, part in permutations([name for name in chosen if name in numbers], 2):
        for rest in [name for name in numbers if name not in (whole, part) and numbers[name].any()]:
            if numbers[part].any() and np.allclose(numbers[whole], numbers[part] + numbers[rest], rtol=0.005):
                table.note(
                    f"'{whole}' already holds '{part}', as it is that plus '{rest}', so the sum counts it "
                    f"twice. Use {Option('columns', {'total': whole})}."
                )
                return


def _is_sum(table: Table, column: str, parts: list[str]) -> bool:
    sums = np.nansum([table.numbers(part) for part in parts], axis=0)
    return bool(np.isclose(table.numbers(column), sums, rtol=0.01).mean() > 0.9)


def _is_rate(table: Table, column: str) -> bool:
    return bool(_RATE.search(column)) or any(
        str(cell).endswith("%") for cell in table.frame[column].iloc[:50]
    )


def _could_be_value(table: Table, column: str) -> bool:
    if column in table.derived or has_role(column) or is_descriptive(column):
        return False
    if _is_rate(table, column) or not table.is_numeric(column):
        return False
    return bool(_VOLUME.search(column) or _PEOPLE.search(column)) or not table.numbers_rows(column)
