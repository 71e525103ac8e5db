"""A script that prints a workbook's sheets as JSON. It imports nothing of Cellfield, so it starts quickly.

A few bytes of a workbook can ask for any amount of memory, and the parser then aborts its process.
So it runs in one of its own, with a cap on memory where the system has one.
"""

import datetime
import io
import json
import sys
from contextlib import suppress
from typing import Any

# The exit status for a workbook that cannot be read, whose cause is on standard output.
UNREADABLE = 3


def _cell(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        # Excel's fractions of a day can fall a hair short of the second.
        return (value + datetime.timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, datetime.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return str(value)


def _rows(sheet: Any) -> list[list[Any]]:
    rows = sheet.to_python(skip_empty_area=False)
    # Only downwards: a title that is merged across the table would pass for its header.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    return rows


def main(most_cells: int, most_bytes: int) -> int:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    sheets = []
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for about in book.sheets_metadata:
            sheet = book.get_sheet_by_name(about.name) if "WorkSheet" in str(about.typ) else None
            if sheet is not None and sheet.end is not None:
                most_cells -= (sheet.end[0] + 1) * (sheet.end[1] + 1)
                if most_cells < 0:
                    return 1
                sheets.append((about.name, about.visible == SheetVisibleEnum.Visible, _rows(sheet)))
    except CalamineError as error:
        print(json.dumps(str(error)))
        return UNREADABLE
    print(json.dumps(sheets, default=_cell))
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
