"""What the user has stated about the inputs, in place of a guess."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pyproj

from cellfield.base.errors import InputError, listing
from cellfield.readers.parsing.columns import find_column, named_column
from cellfield.readers.parsing.tables import Table

# The roles that a column can be given, by input.
_POSITION = ("lon", "lat", "x", "y")
_VALUES = ("total", "periods", "period", "time", "date")
INPUT_ROLES = {
    "stations": ("id", *_POSITION, "azimuth", *_VALUES),
    "totals": ("id", *_VALUES),
    "squares": ("id", *_POSITION),
    "truth": ("id", *_POSITION, *_VALUES),
    "districts": ("name",),
    "zones": ("id",),
    "feature_layers": _POSITION,
}
_ID_HEADERS = {"squares": "square_id", "truth": "square_id"}
_SYNONYMS = {
    "value": ["total"],
    "station_id": ["stations.id", "totals.id"],
    "square_id": ["squares.id", "truth.id"],
}


@dataclass(frozen=True)
class Choices:
    """`columns` maps ``role`` or ``input.role`` to a header; an empty header means that there is none."""

    columns: Mapping[str, str] = field(default_factory=dict)
    crs: pyproj.CRS | None = None
    timezone: str | None = None
    date_order: str | None = None
    slot_minutes: float | None = None
    _used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        for key in self.columns:
            which, _, role = _spellings(key)[0].rpartition(".")
            roles = (
                INPUT_ROLES.get(which, ()) if which else {r for each in INPUT_ROLES.values() for r in each}
            )
            if role not in roles:
                known = dict.fromkeys(role for each in INPUT_ROLES.values() for role in each)
                raise InputError(
                    f"A column cannot be given the role '{key}'. The roles are {listing(known, 20)}; "
                    "put an input in front to mean one file, as in stations.total."
                )

    def chosen(self, table: Table, which: str, role: str) -> str | None:
        """The user's word for a role. One that names no input holds for the files that have the column."""
        for wanted in (f"{which}.{role}", role):
            for key, header in self.columns.items():
                if wanted not in _spellings(key):
                    continue
                first = header.split(",")[0] if role == "periods" else header
                if "." in key or not header or named_column(table.columns, first):
                    self._used.add(key)
                    return header
        return None

    def column(self, table: Table, which: str, role: str) -> str | None:
        """The column of the input `which` that has a role, or None. Several candidates are refused."""
        choice = self.chosen(table, which, role)
        if choice == "":
            return None
        # A column that was given one role is not guessed for another.
        others = {self.chosen(table, which, other) for other in INPUT_ROLES[which] if other != role}
        headers = table.columns if choice else [header for header in table.columns if header not in others]
        tiers = _ID_HEADERS.get(which, "station_id") if role == "id" else role
        return find_column(headers, tiers, table.name, flag(which, role), choice)

    def check_all_used(self) -> None:
        for key in self.columns.keys() - self._used:
            raise InputError(
                f"No input has the column '{self.columns[key]}' to use as {key}. Check --column."
            )


def flag(which: str, role: str) -> str:
    """The flag that chooses a column."""
    shared = role == "id" or which == "truth"
    return f"--column {which + '.' if shared else ''}{role}=NAME"


def missing_column(table: Table, which: str, role: str, what: str) -> InputError:
    return InputError(
        f"{table.name} has no {what} among its columns ({listing(table.columns, 20)}). "
        f"Name one with {flag(which, role)}."
    )


def _spellings(key: str) -> list[str]:
    which, dot, role = key.rpartition(".")
    if not dot:
        return _SYNONYMS.get(role, [role])
    return [f"{which}.{_SYNONYMS.get(role, [role])[0].rpartition('.')[2]}"]
