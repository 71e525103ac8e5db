"""Finding the header among the first rows of a sheet or a text file."""

import re
from collections.abc import Sequence

from cellfield.readers.parsing.columns import OPENCELLID, has_role

_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


def find_header(rows: Sequence[Sequence[str]]) -> tuple[int, list[str]]:
    """The number of rows before the data, and the columns' names. `rows` has at least one filled cell.

    A table with no header gets OpenCelliD's names where it has that layout, else ``column 1`` and so on.
    """
    cells = [[cell.strip() for cell in row] for row in rows]
    filled = [sum(map(bool, row)) for row in cells]
    usual = sorted(count for count in filled if count)[sum(map(bool, filled)) // 2]
    full = [number for number, count in enumerate(filled) if count > usual / 2 and count >= min(usual, 2)]
    first_data = next((number for number in full if _is_data(cells[number])), full[-1])
    early = [number for number in full if number <= first_data]
    if len(early) > 1 and _is_data(cells[first_data]) and not _counts_up(cells[first_data]):
        # A header with numbers in it, under a title as wide as the table, starts with an id.
        early = early if has_role(cells[first_data][0]) else early[:-1]
    # A title or a block of remarks may be as wide as the table, but names fewer roles than its header.
    # A header may have one blank, over a column of row numbers.
    roles = {number: sum(map(has_role, cells[number][:50])) for number in early}
    at = max(early, key=lambda row: (roles[row] > 0, filled[row] >= usual - 1, roles[row], -row))
    header = cells[at]
    if len(header) == len(OPENCELLID) and header[0].upper() in ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT"):
        return at, list(OPENCELLID)
    if not roles[at] and _is_data(header) and not _counts_up(header):
        return at, unique_names([""] * len(header))
    return at + 1, unique_names(header)


def unique_names(header: Sequence[str]) -> list[str]:
    """Names for blank headers, and ``total (2)`` for a repeated one, which stays a candidate for its role."""
    names: dict[str, None] = {}
    for number, cell in enumerate(header, 1):
        first = name = re.sub(r"^'(?=[=+\-@])", "", " ".join(cell.split())) or f"column {number}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{first} ({copy})"
        names[name] = None
    return list(names)


def _is_data(row: Sequence[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell[:40])) for cell in row)
    return numbers >= max(sum(map(bool, row)) / 2, min(len(row), 2))


def _counts_up(row: Sequence[str]) -> bool:
    """Whether a row is a label followed by hours or years."""
    numbers = [int(cell) for cell in row[1:] if cell.isdecimal() and len(cell) < 5]
    rising = bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return len(numbers) > 1 and rising and not _NUMBER.fullmatch(row[0][:40])
