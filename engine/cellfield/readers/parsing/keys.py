"""Finding the key that two tables share, from the values in their columns."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from cellfield.base.arrays import Integers
from cellfield.base.words import words_of
from cellfield.readers.parsing.columns import is_bookkeeping, is_descriptive, is_row_number, matches, plain
from cellfield.readers.parsing.tables import Table

# What a cell's number is unique within: a location area, or its node.
SCOPES = ("lac|lacid|位置区码?", r"([eg]nodeb|[eg]nb|lnbts|mrbts)(id|标识)?", "rnc(id)?", "tac")
_KEYLIKE = re.compile(
    "|".join(SCOPES)
    + r"|mcc|mnc|net|area|bsc|sector|cell|unit|.*(id|code|name|no|nr|number|key|标识|编号|名称)"
)
_SAMPLE_ROWS = 50_000
_MOST_COLUMNS, _MOST_PAIRS, _TRIED_PAIRS = 300, 30, 4
# Finding a place for all rows counts this much, beside the number of distinct ids that match.
_ROWS_WEIGHT = 0.4
# A cell's number within its area or node has at most five digits.
_LOCAL_DIGITS = 5


class _Pair(NamedTuple):
    """Two columns, with each row's value as a code that is the same in both.

    `hits` counts the values that they share, and `weight` says how well their headers bear the match out.
    """

    own: str
    theirs: str
    own_codes: Integers
    their_codes: Integers
    hits: int
    weight: float


class _Counts(NamedTuple):
    """The distinct keys of each table, those in both, and the other table's rows that find theirs."""

    own: int
    theirs: int
    shared: int
    rows: int


class _Key(NamedTuple):
    pairs: list[_Pair]
    own_codes: Integers
    their_codes: Integers

    @classmethod
    def of(cls, pair: _Pair) -> "_Key":
        return cls([pair], pair.own_codes, pair.their_codes)

    def counts(self) -> _Counts:
        own, theirs = pd.unique(self.own_codes), pd.unique(self.their_codes)
        return _Counts(
            len(own),
            len(theirs),
            int(np.isin(theirs, own).sum()),
            int(np.isin(self.their_codes, own).sum()),
        )

    def joined(self, pair: _Pair) -> "_Key":
        size = int(max(pair.own_codes.max(), pair.their_codes.max())) + 1
        both = np.concatenate([self.own_codes, self.their_codes]) * size
        codes = pd.factorize(both + np.concatenate([pair.own_codes, pair.their_codes]))[0]
        return _Key([*self.pairs, pair], *np.split(codes, [len(self.own_codes)]))


def find_key(
    known: Table, other: Table, own: list[str], theirs: list[str], *, single: bool = False
) -> tuple[list[str], list[str]] | None:
    """Among the columns `own` and `theirs`, the key that finds most of the known table's rows.

    It starts from a pair of columns with many values in common, and takes in further pairs that tell more
    rows apart without losing those that matched. A `single` key is one pair, and the caller vouches that
    every column could hold ids.
    """
    pairs = _pairs(known.sample(20 * _SAMPLE_ROWS), other.sample(_SAMPLE_ROWS), own, theirs, vetted=single)
    counting = [known.numbers_rows(pair.own) or other.numbers_rows(pair.theirs) for pair in pairs]
    telling = [pair for pair, counts in zip(pairs, counting, strict=True) if not counts]
    pairs = [
        pair
        for pair, counts in zip(pairs, counting, strict=True)
        if not (counts and _is_belied(pair, telling))
    ]
    # An area holds many sites, so it is never a key by itself where something else is.
    firsts = [pair for pair in pairs if not _is_area(pair)] or pairs
    keys = [_grown(pair, [] if single else pairs, known) for pair in firsts[:_TRIED_PAIRS]]
    if not keys:
        return None

    def merit(key: _Key) -> tuple[float, int]:
        counts = key.counts()
        # A serial number holds every small id once, but finds a place for few of its rows.
        found = 1 + _ROWS_WEIGHT * counts.rows / len(key.their_codes)
        return counts.shared * key.pairs[0].weight * found, -len(key.pairs)

    best = sorted(max(keys, key=merit).pairs, key=lambda pair: known.columns.index(pair.own))
    return [pair.own for pair in best], [pair.theirs for pair in best]


def loose(ids: pd.Series) -> pd.Series:
    """Ids without what other programs may change: case, leading zeros, ``.0``, separators."""
    ids = ids.astype("str").str.normalize("NFKC").str.lower().str.replace(r"^(\d+)\.0+$", r"\1", regex=True)
    return ids.str.replace(r"[-_/:| ]+", "-", regex=True).str.replace(r"(^|-)0+(\w)", r"\1\2", regex=True)


def is_numbered(table: Table, column: str) -> bool:
    """Whether a column holds short numbers, which are unique only within something else."""
    distinct = table.coded(column)[1]
    return bool(distinct.str.fullmatch(rf"\d{{0,{_LOCAL_DIGITS}}}(\.0)?").mean() > 0.9)


def _pairs(known: Table, other: Table, own: list[str], theirs: list[str], *, vetted: bool) -> list[_Pair]:
    """The pairs of columns with values in common, the most promising first."""
    shared = {plain(name) for name in own} & {plain(name) for name in theirs}
    mine, others = (
        {
            name: (coded[0], loose(coded[1]).to_numpy(object))
            for place, name in enumerate(columns[:_MOST_COLUMNS])
            if (
                vetted
                or _could_hold_ids(
                    table, name, likely=place < 4 or plain(name) in shared, anywhere=table is known
                )
            )
            and (coded := table.coded(name))
        }
        for table, columns in ((known, own), (other, theirs))
    )
    sets, pairs = {name: set(values) - {""} for name, (_, values) in mine.items()}, []
    for their_name, (their_codes, their_values) in others.items():
        wanted = set(their_values)
        small = all(len(value) <= 3 and value.isdecimal() for value in wanted if value)
        for name, (codes, values) in mine.items():
            if not (hits := len(wanted & sets[name])):
                continue
            alike, keyed = plain(name) == plain(their_name), _is_keylike(name) + _is_keylike(their_name)
            # Small whole numbers match by chance, so their headers must bear the match out.
            if small and not (alike or keyed or vetted):
                continue
            # Headers that agree count most, then those that speak of ids. The last two only break ties.
            weight = (1.25 if alike else 1) * (1 + keyed / 20)
            weight *= 0.3 if small and not alike and keyed < 2 else 1
            weight *= 0.1 if is_row_number(name) or is_row_number(their_name) else 1
            weight *= 1.02 if matches([name], "station_id") else 1
            weight *= 0.97 if their_name in other.derived else 1
            both = pd.factorize(np.concatenate([values, their_values]))[0]
            pairs.append(_Pair(name, their_name, both[codes], both[len(values) :][their_codes], hits, weight))
    return sorted(pairs, key=lambda pair: -pair.hits * pair.weight)[:_MOST_PAIRS]


def _could_hold_ids(table: Table, name: str, *, likely: bool, anywhere: bool) -> bool:
    """Text could. Whole numbers could if their header says so, or if the column is otherwise `likely`.

    Long ones could stand `anywhere` in a list of places, which has no counters that might match by chance.
    """
    if any(
        matches([name], role)
        for role in ("total", "time", "date", "period", "lon", "lat", "x", "y", "azimuth")
    ):
        return False
    if _is_keylike(name):
        return True
    if is_descriptive(name) and not is_bookkeeping(name):
        return False
    start = table.frame[name].iloc[:20].dropna()
    if not all(re.fullmatch(r"[-\d.,%eE]*|NIL|/0", str(cell)) for cell in start):
        return True
    likely = likely or (anywhere and all(re.fullmatch(r"\d{4,}(\.0)?|", str(cell)) for cell in start))
    return likely and not table.coded(name)[1][:200].str.contains(r"[.,]\d*[1-9]").mean() > 0.5


def _is_belied(pair: _Pair, others: list[_Pair]) -> bool:
    """Whether another pair matches about as many ids, on other rows. Any two files' row numbers match."""
    rivals = (other for other in others if other.hits >= 0.8 * pair.hits and other.weight >= 1)
    apart = (other for other in rivals if other.own != pair.own and other.theirs != pair.theirs)
    return any(_Key.of(pair).joined(other).counts().shared < pair.hits / 2 for other in apart)


def _is_area(pair: _Pair) -> bool:
    return bool(matches([pair.own], (SCOPES[0], *SCOPES[2:])))


def _is_keylike(header: str) -> bool:
    return bool(
        _KEYLIKE.fullmatch(plain(header))
        or "id" in words_of(header).split()
        or matches([header], "station_id")
    )


def _grown(first: _Pair, pairs: list[_Pair], known: Table) -> _Key:
    key, local = _Key.of(first), is_numbered(known, first.own)
    before = key.counts()
    for pair in pairs:
        if any(pair.own == each.own or pair.theirs == each.theirs for each in key.pairs) or is_row_number(
            pair.own
        ):
            continue
        longer = key.joined(pair)
        after = longer.counts()
        keyed = _is_keylike(pair.own) and _is_keylike(pair.theirs)
        # A scope may rightly lose rows: cell 1 of another area is not this cell 1.
        scope = (
            local
            and all(matches([name], SCOPES) for name in pair[:2])
            and (after != before or plain(pair.own) == "lac")
        )
        finer = (
            after.own > before.own
            and after.shared >= before.shared * 0.9
            and after.rows >= before.rows * (0.5 if keyed else 0.99)
        )
        if (finer and (keyed or after.shared > before.shared)) or (
            scope and after.shared >= before.shared / 2
        ):
            key, before = longer, after
    # A later column may turn out to be the whole key by itself.
    alone = (_Key.of(pair) for pair in key.pairs[1:] if not _is_area(pair))
    return next((each for each in alone if each.counts() == before), key)
