"""The engine's messages for someone who has controls in place of flags."""

import re

from cellfield.base.terms import reworded

IN_DATA_TAB = {
    "crs": "CRS",
    "date-order": "Dates",
    "extend": "Beside a dataset",
    "no-extend": "Beside a dataset",
    "layer": "Layer",
    "missing": "A missing total is",
    "quantity": "Totals are",
    "sheet": "Sheet",
    "square-size": "Square size in metres",
    "timezone": "Time zone",
    "where": "Only the rows with",
}
FILES = {
    "boundary": "a boundary file",
    "connections": "a file of coverage shares",
    "context": "a context layer",
    "districts": "a file of districts",
    "exclude": "a file of areas to leave out",
    "feature-layer": "a feature layer",
    "neighbours": "a file of neighbours",
    "squares": "a file of squares",
    "stations": "a file of stations",
    "totals": "a file of totals",
    "truth": "a file of the truth",
    "zones": "a file of zones",
}
OTHERS = {"by": "Zones", "min-count": "Withhold", "sum-by": "By district"}
# These have no control.
ONLY_TYPED = ("slot-minutes",)
# A flag is given, but a control is set or used; and several flags may be one control.
_SMOOTHED = (
    (r"(the file's column boxes) \1", r"\1"),
    (r"(“[^”]+” set to )(\S+) in the Data tab or \1", r"\1\2 or "),
    (r"\bGive (“[^”]+”) set to", r"Set \1 to"),
    (r"\bgive (“[^”]+”) set to", r"set \1 to"),
    (r"\bGive (?=“|the file's)", "Use "),
    (r"\bgive (?=“|the file's)", "use "),
    (r"\b(file|table) with (a file of)", r"\1 as \2"),
)


def on_page(message: str) -> str:
    text = reworded(message, _control)
    for pattern, better in _SMOOTHED:
        text = re.sub(pattern, better, text)
    return text


def _control(flag: str, key: str, value: str) -> str:
    if flag in FILES:
        return FILES[flag]
    if flag in ONLY_TYPED:
        return f"the option --{flag} of 'cellfield serve'"
    if flag == "column":
        return "the file's “Counter” box" if key == "total" else "the file's column boxes"
    label = IN_DATA_TAB.get(flag) or OTHERS.get(flag) or flag.replace("-", " ").capitalize()
    setting = f" set to {value}" if value and not value.isupper() and not key else ""
    return f"“{label}”{setting}" + (" in the Data tab" if flag in IN_DATA_TAB else "")
