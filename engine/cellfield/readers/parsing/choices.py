"""What the user has stated about the inputs, in place of a guess."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyproj

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.parsing.columns import chosen_columns, find_column, named_column, no_such_column
from cellfield.readers.parsing.tables import Table

# The roles that a column can be given, by input.
_POSITION = ("lon", "lat", "x", "y")
_VALUES = ("total", "periods", "period", "time", "date", "integrity")
PLAN_ROLES = (
    *("height", "tilt", "power", "beam_width", "vertical_beam_width", "frequency", "range", "kind"),
    *("valid_from", "valid_to"),
)
INPUT_ROLES = {
    "stations": ("id", *_POSITION, "azimuth", *_VALUES, *PLAN_ROLES),
    "totals": ("id", *_VALUES),
    "squares": ("id", *_POSITION),
    "truth": ("id", *_POSITION, *_VALUES),
    "connections": ("id", "square", *_POSITION, "share"),
    "districts": ("name",),
    "zones": ("id",),
    "feature_layers": _POSITION,
}
MISSING = ("unknown", "zero")
UNITS = {"power": ("W", "dBm", "dBW"), "tilt": ("degrees", "tenths")}
# The roles that several columns can share, and what joins their names.
_SEPARATORS = {"id": ",", "periods": ",", "total": "+"}
_ID_HEADERS = {"squares": "square_id", "truth": "square_id"}
_SYNONYMS = {
    "value": ["total"],
    "station_id": ["stations.id", "totals.id", "connections.id"],
    "square_id": ["squares.id", "truth.id", "connections.square"],
}


@dataclass(frozen=True)
class Choices:
    """The user's words. One that names no input holds for every file that has the column or the sheet.

    Attributes
    ----------
    columns
        From ``role`` or ``input.role`` to a header; an empty header means that there is none.
    where
        From ``column`` or ``input.column`` to the values of the rows to keep.
    sheets
        From an input, or "" for any, to a workbook's sheet.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    crs: pyproj.CRS | None = None
    timezone: str | None = None
    date_order: str | None = None
    slot_minutes: float | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sheets: Mapping[str, str] = field(default_factory=dict)
    missing: str | None = None
    quantity: str | None = None
    stamped: str | None = None
    stamp_timezone: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    station_shapes: str | None = None
    _used: set[tuple[str, str]] = field(default_factory=set)

    def __post_init__(self) -> None:
        for key in self.columns:
            which, _, role = _spellings(key)[0].rpartition(".")
            known = dict.fromkeys(role for each in INPUT_ROLES.values() for role in each)
            if role not in (INPUT_ROLES.get(which, ()) if which else known):
                raise InputError(
                    f"A column cannot be given the role '{key}'. The roles are {listing(known, 30)}; "
                    "put an input in front to mean one file, as in stations.total."
                )

    def chosen(self, table: Table, which: str, role: str) -> str | None:
        """The user's word for a role, if it is meant for this table."""
        for wanted in (f"{which}.{role}", role):
            for key, header in self.columns.items():
                if wanted not in _spellings(key):
                    continue
                if "." in key or not header or _names_some(table.columns, header, role):
                    self._used.add(("column", key))
                    return header
        return None

    def several(self, table: Table, which: str, role: str) -> list[str] | None:
        """The columns that the user gave a role, such as ``id=A,B`` or ``total=A+B``; None if nothing."""
        if not (choice := self.chosen(table, which, role)):
            return None if choice is None else []
        separator = _SEPARATORS.get(role, "")
        if (columns := chosen_columns(table.columns, choice, separator)) is None:
            parts = choice.split(separator) if separator else [choice]
            absent = [part for part in parts if not chosen_columns(table.columns, part)]
            raise no_such_column(table.columns, table.name, absent[0] if len(absent) < len(parts) else choice)
        return columns

    def column(self, table: Table, which: str, role: str) -> str | None:
        """The column of the input `which` that has a role, or None. Several candidates are refused."""
        choice = self.chosen(table, which, role)
        if choice == "":
            return None
        # A column that was given one role is not guessed for another.
        others = set() if choice else self.stated(table, which)
        headers = [header for header in table.columns if header not in others]
        tiers = _ID_HEADERS.get(which, "station_id") if role == "id" else role
        return find_column(headers, tiers, table.name, choosing(which, role), choice)

    def stated(self, table: Table, which: str) -> set[str]:
        """The columns that the user gave any role."""
        words = ((role, self.chosen(table, which, role)) for role in INPUT_ROLES.get(which, ()))
        found = (
            chosen_columns(table.columns, word, _SEPARATORS.get(role, "")) for role, word in words if word
        )
        return {column for columns in found for column in columns or ()}

    def sheet(self, which: str, names: Sequence[str]) -> str | None:
        """The sheet that the user chose among a workbook's, by its name or its number from 1."""
        for key in (which, ""):
            if key in self.sheets and (found := chosen_columns(names, self.sheets[key])):
                self._used.add(("sheet", key))
                return found[0]
            if key == which and key in self.sheets:
                raise InputError(
                    f"The {which} workbook has no sheet '{self.sheets[key]}'. It has {listing(names, 20)}."
                )
        return None

    def conditions(self, headers: Sequence[str], which: str) -> dict[str, Sequence[str]]:
        """Those of `where` that apply to a file, by its own headers."""
        found = {}
        for key, values in self.where.items():
            if column := named_column(headers, key.removeprefix(f"{which}.")):
                self._used.add(("where", key))
                found[column] = values
        return found

    def kept(self, table: Table, which: str) -> np.ndarray | None:
        """The rows that `where` keeps, or None if it does not apply."""
        kept = None
        for column, values in self.conditions(table.columns, which).items():
            codes, distinct = table.coded(column)
            here = has_value(distinct, values)[codes]
            kept = here if kept is None else kept & here
            if not kept.any():
                raise InputError(
                    f"No row of {table.name} is left with '{column}' = {' or '.join(values)}. "
                    f"That column holds {listing(distinct, 12)}. Check {Option('where')}."
                )
        return kept

    def are_people(self, headed: bool) -> bool:
        """Whether the totals count people: as the user said, or else as their header does."""
        return self.quantity == "people" if self.quantity else headed

    def taken_conditions(self) -> set[str]:
        """The keys of `where` that some input so far has the column for."""
        return {key for key in self.where if ("where", key) in self._used}

    def check_all_used(self) -> None:
        for key, header in self.columns.items():
            if ("column", key) not in self._used:
                raise InputError(
                    f"No input has the column '{header}' to use as {key}. Check {Option('columns')}."
                )
        for key in self.where:
            if ("where", key) not in self._used:
                raise InputError(
                    f"No input has the column '{key}' to choose rows by. Check {Option('where')}."
                )
        for key, name in self.sheets.items():
            if ("sheet", key) not in self._used:
                raise InputError(
                    f"No workbook among the inputs has a sheet '{name}'. Check {Option('sheet')}."
                )


def conditions_of(where: object) -> dict[str, list[str]]:
    """The argument `where` of a public function, with each column's values as a list of text."""
    if not isinstance(where, Mapping | None):
        raise InputError("where must map columns to values, as in {'technology': 'LTE'}.")
    return {
        str(column): [str(each) for each in (value if isinstance(value, list | tuple | set) else [value])]
        for column, value in (where or {}).items()
    }


def sheets_of(sheet: object) -> dict[str, str]:
    """The argument `sheet` of a public function, by input, with "" for any."""
    named = sheet if isinstance(sheet, Mapping) else {} if sheet is None else {"": sheet}
    return {str(which): str(name) for which, name in named.items()}


def has_value(texts: pd.Series, values: Sequence[str]) -> np.ndarray:
    """Which texts are among the values, whatever their case. A value may be a list such as ``4G,5G``."""
    wanted = {part.strip().lower() for value in values for part in (value, *value.split(","))}
    return texts.str.lower().isin(wanted).to_numpy(bool)


def choosing(which: str, role: str) -> str:
    """For a message, the option that chooses a column."""
    shared = role == "id" or which in ("truth", "connections")
    return str(Option("columns", {f"{which}.{role}" if shared else role: "NAME"}))


def or_another_sheet(table: Table) -> str:
    return f", or another sheet with {Option('sheet')}" if table.sheets else ""


def missing_column(table: Table, which: str, role: str, what: str) -> InputError:
    return InputError(
        f"{table.name} has no {what} among its columns ({listing(table.columns, 20)}). "
        f"Name one with {choosing(which, role)}{or_another_sheet(table)}."
    )


def _names_some(headers: list[str], choice: str, role: str) -> bool:
    """Whether a table has a choice's columns; or, of a sum or a list of periods, at least one."""
    separator = _SEPARATORS.get(role, "")
    if chosen_columns(headers, choice, separator):
        return True
    return (
        role != "id"
        and bool(separator)
        and any(named_column(headers, each) for each in choice.split(separator))
    )


def _spellings(key: str) -> list[str]:
    which, dot, role = key.rpartition(".")
    if not dot:
        return _SYNONYMS.get(role, [role])
    own = [each for each in _SYNONYMS.get(role, ()) if each.startswith(f"{which}.")]
    return own or [f"{which}.{_SYNONYMS.get(role, [role])[0].rpartition('.')[2]}"]
