"""The sizes past which input is refused, before any memory is spent on it."""

from cellfield.base.errors import InputError

# One file sent from a browser.
UPLOAD_BYTES = 500 * 10**6
# What one file may hold once unzipped or decoded.
UNPACKED_BYTES = 2 * 10**9
ZIP_ENTRIES = 10_000
COLUMNS = 20_000
# Rows x columns of a sheet, counting the empty cells between the filled ones.
SHEET_CELLS = 30_000_000
SQUARES = 10_000_000
# Rows x columns of the rectangle around the squares.
LATTICE = 100_000_000
# Across a region; one projection cannot keep distances over more.
SPAN_KILOMETRES = 5_000
STATIONS = 500_000
ZONES = 500_000
# Slots x stations, slots x squares, or features x squares.
VALUES = 250_000_000


def check(count: float, limit: int, subject: str, unit: str, way_out: str) -> None:
    """Refuse a count past its limit: ``{subject} 12 million {unit}; the limit is 10 million. {way_out}.``"""
    if count > limit:
        raise InputError(f"{subject} {amount(count)} {unit}; the limit is {amount(limit)}. {way_out}.")


def check_unpacked(size: float, name: str) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {UNPACKED_BYTES / 1e6:,g} MB once unpacked. "
            "Cut it down to the area, columns and times that you need."
        )


def check_upload(size: int, name: str) -> None:
    if size > UPLOAD_BYTES:
        raise InputError(
            f"{name} is {size / 1e6:,.0f} MB; the limit for an upload is {UPLOAD_BYTES / 1e6:,g} MB. "
            "Zip it, or give it to 'cellfield serve' on the command line."
        )


def check_values(slots: int, items: int, name: str) -> None:
    way_out = f"Keep at most {VALUES // max(items, 1):,} slots, or add them up into longer ones"
    check(slots * items, VALUES, f"{name} has {slots:,} slots of {items:,}, which makes", "values", way_out)


def amount(count: float) -> str:
    """A count for a message: ``60,000``, ``90 million``."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if count >= size:
            return f"{round(count / size, 1):,g} {word}"
    return f"{count:,.0f}"
