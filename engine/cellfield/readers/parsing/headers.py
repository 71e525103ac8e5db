"""Finding the header among the first rows of a sheet or a text file."""

import re
from collections import Counter
from collections.abc import Sequence

from cellfield.readers.parsing.columns import OPENCELLID, has_role
from cellfield.readers.parsing.numbers import UNKNOWN

_NUMBER = re.compile(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?%?")
_TIME = re.compile(r"\W*(\w{3,9},? )?(\d+[-/. 年](\d\d?|[^\W\d]{3,9})[-/. 月]\d+|\d\d?:\d\d).*")
_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT")
# Roles are looked for in this many cells of a row.
_FIRST_CELLS = 50


def find_header(rows: Sequence[Sequence[str]]) -> tuple[int, list[str]]:
    """The number of rows before the data, and the columns' names. `rows` has at least one filled cell.

    The later rows show which columns hold numbers and times; a title, a header or a row of units does not.
    A table with no header gets OpenCelliD's names where it has that layout, else ``column 1`` and so on.
    """
    cells = [[cell.strip() for cell in row] for row in rows]
    filled = [sum(map(bool, row)) for row in cells]
    counts = [count for count in filled if count]
    later = sorted(counts[len(counts) // 2 :])
    usual = later[len(later) // 2]
    full = [number for number, count in enumerate(filled) if count > usual / 2 and count >= min(usual, 2)]
    body = [cells[number] for number in full[len(full) // 2 :]]
    kinds = _column_kinds(body)
    data = [number for number in full if _is_data(cells[number], kinds)]
    roles = {number: sum(map(has_role, cells[number][:_FIRST_CELLS])) for number in full}
    candidates = [number for number in full if not data or number < data[0]]
    if data:
        # A header may hold hours or years, and a line of a title may hold a date.
        first, third = data[0], data[min(2, len(data) - 1)]
        if _counts_up(cells[first]) or has_role(cells[first][0]) or (roles[first] and not candidates):
            candidates.append(first)
        candidates += [row for row in full if first < row < third and row not in data and roles[row] > 1]
    if not candidates:
        top = cells[data[0]]
        known = len(top) == len(OPENCELLID) and top[0].upper() in _RADIOS
        return data[0], list(OPENCELLID) if known else unique_names([""] * max(len(top), _width(body)))
    # A title or a block of remarks may be as wide as the table, but names fewer roles than its header.
    # A header may have one blank, over a column of row numbers.
    at = max(candidates, key=lambda row: (roles[row] > 0, filled[row] >= usual - 1, roles[row], -row))
    header, start = cells[at], at + 1
    while start < min(len(cells) - 1, at + 3) and _is_under_header(cells[start], header, kinds):
        below = cells[start] + [""] * len(header)
        header, start = [name or below[place] for place, name in enumerate(header)], start + 1
    # Some programs end every row, or only the header, with a delimiter.
    width = _width(body)
    if not any(header[width:]) and not any(any(row[len(header) :]) for row in body):
        header = (header + [""] * width)[:width]
    return start, unique_names(header)


def unique_names(header: Sequence[str]) -> list[str]:
    """Names for blank headers, and ``total (2)`` for a repeated one, which stays a candidate for its role."""
    names: dict[str, None] = {}
    copies = Counter[str]()
    for number, cell in enumerate(header, 1):
        first = name = re.sub(r"^'(?=[=+\-@])", "", " ".join(cell.split())) or f"column {number}"
        while name in names:
            copies[first] += 1
            name = f"{first} ({copies[first] + 1})"
        names[name] = None
    return list(names)


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time, as some cell of every record is."""
    return _kind(cell.strip()) in ("number", "time")


def _kind(cell: str) -> str:
    cell = cell[:40]
    if not cell or UNKNOWN.fullmatch(cell):
        return ""
    return "number" if _NUMBER.fullmatch(cell) else "time" if _TIME.fullmatch(cell) else "text"


def _width(body: list[list[str]]) -> int:
    return Counter(map(len, body)).most_common(1)[0][0]


def _column_kinds(body: list[list[str]]) -> dict[int, str]:
    """The columns that hold numbers or times, by place."""
    kinds = {}
    for place in range(min(_width(body), 4 * _FIRST_CELLS)):
        seen = Counter(filter(None, (_kind(row[place]) for row in body if place < len(row))))
        if seen and (usual := seen.most_common(1)[0][0]) != "text":
            kinds[place] = usual
    return kinds


def _agreement(row: Sequence[str], kinds: dict[int, str]) -> list[bool]:
    """For each filled cell in a column of numbers or times, whether it is one."""
    own = ((_kind(row[place]), kind) for place, kind in kinds.items() if place < len(row))
    return [mine == kind for mine, kind in own if mine]


def _is_data(row: Sequence[str], kinds: dict[int, str]) -> bool:
    agreeing = _agreement(row, kinds)
    return any(agreeing) and sum(agreeing) >= len(agreeing) / 2


def _is_under_header(row: Sequence[str], header: Sequence[str], kinds: dict[int, str]) -> bool:
    """Whether a row holds units, counter codes, or the header again in another language."""
    agreeing = _agreement(row, kinds)
    if not agreeing or any(agreeing) or list(row) == list(header):
        return False
    others = [pair for place, pair in enumerate(zip(row, header, strict=False)) if place not in kinds]
    unnamed = all(cell in ("", "-", name) or cell[0] in "([" for cell, name in others)
    return (unnamed and bool(others)) or (len(agreeing) >= 3 and not any(cell[:1].isdigit() for cell in row))


def _counts_up(row: Sequence[str]) -> bool:
    """Whether a row is a label followed by hours or years."""
    numbers = [int(cell) for cell in row[1:] if cell.isdecimal() and len(cell) < 5]
    rising = bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return len(numbers) > 1 and rising and not _NUMBER.fullmatch(row[0][:40])
