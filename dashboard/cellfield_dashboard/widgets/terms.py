"""The engine's messages for someone who has controls in place of flags."""

from cellfield.base.messages import Option, as_flag, spelled
from cellfield_dashboard.session.state import CONTROLS

IN_DATA_TAB = {
    "crs": "CRS",
    "date_order": "Dates",
    "extend": "Beside a dataset",
    "layer": "Layer",
    "missing": "A missing total is",
    "quantity": "Totals are",
    "sheet": "Sheet",
    "slot_minutes": "Slot length",
    "square_size": "Square size in metres",
    "stamp_timezone": "Times are written in",
    "stamped": "Each time is its slot's",
    "station_shapes": "Shapes are",
    "timezone": "Time zone",
    "where": "Only the rows with",
}
FILES = {
    "boundary": "a boundary file",
    "connections": "a file of coverage shares",
    "context": "a context layer",
    "districts": "a file of districts",
    "exclude": "a file of areas to leave out",
    "feature_layers": "a feature layer",
    "neighbours": "a file of neighbours",
    "squares": "a file of squares",
    "stations": "a file of stations",
    "totals": "a file of totals",
    "truth": "a file of the truth",
    "zones": "a file of zones",
}
# A name that several analyses share has the label of the first.
OTHERS = {each.name: each.label for each in reversed(CONTROLS.values())} | {"sum_by": "By district"}


def on_page(message: object) -> str:
    """A message or an error, naming controls."""
    return spelled(message, _control)


def _on_card(name: str, value: dict[str, object]) -> str:
    """The box on a file's card in the Data tab that sets one entry of an option."""
    key, choice = next(iter(value.items())) if len(value) == 1 else ("", "")
    if name == "units":
        return f"{key.capitalize()} is in"
    if name == "feature_layers":
        return "Its values are" * str(choice).endswith((":sum", ":mean"))
    total = "Plus" if "+" in str(choice) else "Counter"
    boxes = {"total": total, "periods": "A column per period", "integrity": "Integrity"}
    return boxes.get(key, "") * (name == "columns")


def _control(option: Option) -> str:
    name, value = option.name, option.value
    if isinstance(value, dict) and (box := _on_card(name, value)):
        return f"the file's “{box}” box"
    if name in FILES:
        return FILES[name]
    if name == "columns":
        return "the file's column boxes"
    if not (label := IN_DATA_TAB.get(name) or OTHERS.get(name)):
        return f"the flag {as_flag(option)} of the command line"
    chosen = (
        f": {value}"
        if isinstance(value, str | int) and not isinstance(value, bool) and not str(value).isupper()
        else ""
    )
    return f"“{label}{chosen}”" + " in the Data tab" * (name in IN_DATA_TAB)
