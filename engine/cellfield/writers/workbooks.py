"""Excel workbooks, written straight into their file: no temporary one can fill a disk or be left behind.

openpyxl and XlsxWriter both go through temporary files, cell by cell, and round numbers to 16 digits.
"""

import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from html import escape
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from cellfield.base.atomic import atomic

# Under the row of headings.
EXCEL_ROWS = 1_048_575
EXCEL_COLUMNS = 16_384
_DAY_ZERO = pd.Timestamp("1899-12-30")
_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# The plain style, and as number 1 that of a date and time.
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy-mm-dd hh:mm"/>'
    '</numFmts><fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts><fills count="2">'
    '<fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="2"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


def write_workbook(
    path: str | PathLike[str],
    headings: Sequence[object],
    rows: Iterable[str],
    tags: Mapping[str, str],
    frozen_columns: int = 0,
) -> None:
    """The sheet Data, whose `rows` are as `cells` gives them; and the sheet About, if there are tags."""
    sheets = {"Data": _sheet(headings, rows, frozen_columns)}
    if tags:
        sheets["About"] = _sheet(["name", "value"], map(cells, tags.items()), 0)
    with (
        atomic(path) as temporary,
        temporary.open("wb") as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name, text in _package(list(sheets)).items():
            book.writestr(name, _PROLOGUE + text)
        for number, pieces in enumerate(sheets.values(), start=1):
            with book.open(f"xl/worksheets/sheet{number}.xml", "w") as sheet:
                sheet.writelines(piece.encode(errors="replace") for piece in pieces)


def cells(values: Iterable[Any]) -> str:
    """A row's cells. Text is never a formula, and what is unknown or infinite is empty."""
    return "".join(map(_cell, values))


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "<c/>"
    if isinstance(value, bool | np.bool_):
        return f'<c t="b"><v>{int(value)}</v></c>'
    if isinstance(value, int | float | np.number):
        return f"<c><v>{value}</v></c>" if math.isfinite(value) else "<c/>"
    if isinstance(value, date):
        days = (pd.Timestamp(value).tz_localize(None) - _DAY_ZERO) / pd.Timedelta(days=1)
        return f'<c s="1"><v>{days}</v></c>'
    # XML cannot hold these characters.
    text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", str(value))
    return f'<c t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is></c>'


def _sheet(headings: Sequence[object], rows: Iterable[str], frozen_columns: int) -> Iterator[str]:
    corner = (
        f'xSplit="{frozen_columns}" activePane="bottomRight"' if frozen_columns else 'activePane="bottomLeft"'
    )
    yield (
        f'{_PROLOGUE}<worksheet xmlns="{_MAIN}"><sheetViews><sheetView workbookViewId="0">'
        f'<pane ySplit="1" {corner} topLeftCell="{chr(ord("A") + frozen_columns)}2" state="frozen"/>'
        '</sheetView></sheetViews><sheetFormatPr defaultColWidth="17" defaultRowHeight="15"/>'
        f'<sheetData><row r="1">{cells(map(str, headings))}</row>'
    )
    for number, row in enumerate(rows, start=2):
        yield f'<row r="{number}">{row}</row>'
    yield "</sheetData></worksheet>"


def _package(titles: list[str]) -> dict[str, str]:
    """The parts that say what the workbook holds, by their names in it."""
    parts = {f"worksheets/sheet{number}.xml": "worksheet" for number in range(1, len(titles) + 1)}
    parts["styles.xml"] = "styles"
    types = "".join(
        f'<Override PartName="/xl/{name}" ContentType="{_TYPE}.{kind}+xml"/>'
        for name, kind in {"workbook.xml": "sheet.main", **parts}.items()
    )
    sheets = "".join(
        f'<sheet name="{title}" sheetId="{number}" r:id="rId{number}"/>'
        for number, title in enumerate(titles, start=1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _links({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _links(parts),
        "xl/styles.xml": _STYLES,
    }


def _links(kinds: Mapping[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{target}"/>'
        for number, (target, kind) in enumerate(kinds.items(), start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'
