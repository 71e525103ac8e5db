"""Widgets tied to the state. Each has a plain name and a line of help."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import panel as pn
import panel_material_ui as ui

from cellfield.base import limits
from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.session.links import as_text
from cellfield_dashboard.session.state import CONTROLS, State, held
from cellfield_dashboard.widgets.boxes import OFF_TOUR

# Drawn by the widget's own box, which spares the page a second component per control.
_HELP = """:host::after { content: var(--help); display: block; margin-top: var(--help-gap, 2px);
font: 11.5px/1.3 Roboto, sans-serif; color: var(--mui-palette-text-secondary); }"""
_COMPACT = {
    "& .MuiSlider-thumb, & .MuiSlider-track": {"transition": "none"},
    "& .MuiFormControlLabel-root": {"ml": 0},
    "& .MuiChip-root": {"height": 22, "fontSize": "0.75rem"},
    "& .MuiChip-root .MuiChip-deleteIcon": {"fontSize": 16},
    "& .MuiFormLabel-root": {"fontSize": "0.875rem"},
    "& .MuiFormControlLabel-label": {"fontSize": "0.875rem"},
    # A switch's label stands beside it.
    "& + .MuiFormControlLabel-label": {"fontSize": "0.875rem"},
}
_BUTTONS = {
    "& .MuiButtonBase-root": {
        "textTransform": "none",
        "whiteSpace": "nowrap",
        "py": "3px",
        "px": "10px",
        "@media (max-width: 1099.9px)": {"px": "7px", "letterSpacing": 0},
        "@media (max-width: 599.9px)": {"px": "4px", "fontSize": "0.75rem"},
    }
}
TOGGLE = {
    "textTransform": "none",
    "whiteSpace": "nowrap",
    "py": "4px",
    "color": "primary.main",
    "borderColor": "primary.main",
}


def dress(name: str, help: str = "", gap: int = 3, **layout: Any) -> dict[str, Any]:
    """The look that all controls share."""
    look = {"size": "small", "css_classes": [f"control-{name}"], "sx": _COMPACT, "margin": (7, 16)}
    if "width" not in layout:
        look["sizing_mode"] = "stretch_width"
    if help:
        styles = {"--help": json.dumps(help, ensure_ascii=False), "--help-gap": f"{gap}px"}
        look |= {"styles": styles, "stylesheets": [_HELP]}
    return look | layout


def button(label: str, action: Callable[[], None], **options: Any) -> ui.Button:
    look = {"size": "small", "variant": "outlined", "margin": (2, 4), "align": "center"}
    sx = {"textTransform": "none", "whiteSpace": "nowrap"} | options.pop("sx", {})
    return ui.Button(label=label, on_click=batched(lambda _: action()), sx=sx, **look | options)


def offer(widget: Any, options: Iterable[Any] | Mapping[str, Any], value: Any) -> None:
    """Replace a widget's options without it falling back, on the way, to the first."""
    options = dict(options) if isinstance(options, Mapping) else list(options)
    if options != widget.options or value != widget.value:
        widget.param.update(options=options, value=value)


class Controls:
    """Makes widgets from the options' declarations. Each follows the state, and sets it."""

    def __init__(self, state: State, complain: Callable[[str], None]) -> None:
        self._state, self._complain = state, complain
        self._closed: dict[str, list[str]] = {}

    def settle(self) -> None:
        """Replace any value that this tab does not offer, so that no control shows one not in force."""
        for name, offered in self._closed.items():
            if getattr(self._state, name) not in offered:
                default = held(CONTROLS[name], CONTROLS[name].default)
                setattr(self._state, name, default if default in offered else offered[0])

    def slider(
        self,
        name: str,
        values: Iterable[Any],
        write: Callable[[Any], str] = "{:g}".format,
        none: str = "",
        *,
        none_last: bool = False,
    ) -> "Slider":
        """Steps through `values`. With `none`, the first or last stop is None under that name."""
        return Slider(self._state, name, values, write, none, none_last)

    def select(
        self, name: str, labels: Mapping[Any, str] | None = None, without: Collection[str] = (), **look: Any
    ) -> ui.Select:
        """The declared choices `without` some; or `labels` by value, to which the tab may `offer` others."""
        declared, value = CONTROLS[name], getattr(self._state, name)
        options = (
            self._choices(name, without)
            if labels is None
            else {label: each for each, label in labels.items()}
        )
        start = {"value": value} if value in options.values() else {}
        look = dress(name, look.pop("hint", declared.hint), **look)
        return self._tie(ui.Select(label=declared.label, options=options, **start, **look), name)

    def several(self, name: str, options: list[str] | None = None) -> ui.MultiChoice:
        declared = CONTROLS[name]
        offered = self._choices(name) if options is None else options
        value = [each for each in getattr(self._state, name) if options is None or each in options]
        look = dress(name, declared.hint)
        look["visual_size"] = look.pop("size")
        return self._tie(ui.MultiChoice(label=declared.label, options=offered, value=value, **look), name)

    def switch(self, name: str, **layout: Any) -> ui.Switch:
        look = dress(name, CONTROLS[name].hint, **layout)
        return self._tie(
            ui.Switch(label=CONTROLS[name].label, value=getattr(self._state, name), **look), name
        )

    def segments(self, name: str, without: Collection[str] = ()) -> Any:
        """A row of buttons for a toolbar: one is pressed, or any number if the control is a list."""
        options, value = self._choices(name, without), getattr(self._state, name)
        kind = ui.CheckButtonGroup if isinstance(value, list) else ui.RadioButtonGroup
        value = [each for each in value if each not in without] if isinstance(value, list) else value
        look = dress(name, margin=(2, 4), sizing_mode=None, align="center", sx=_BUTTONS)
        return self._tie(kind(options=options, value=value, **look), name)

    def number(self, name: str) -> ui.TextInput:
        """A plain box, as Material's for numbers takes no keys after Enter. Emptied, it is the default."""
        declared = CONTROLS[name]
        widget = ui.TextInput(label=declared.label, **dress(name, declared.hint))

        def read(text: str) -> Any:
            grouped = re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", text)
            return (
                declared.parsed(re.sub("[, ]", "", text) if grouped else text) if text else declared.default
            )

        return self._typed(widget, name, read)

    def text(
        self, name: str, options: list[str], check: Callable[[str], object], **words: str
    ) -> ui.AutocompleteInput:
        """Offers options, and takes any text that `check` accepts. `words` replace its label or hint."""
        declared = replace(CONTROLS[name], **words)  # type: ignore[arg-type]
        search = {
            "restrict": False,
            "min_characters": 0,
            "case_sensitive": False,
            "search_strategy": "includes",
        }
        look = dress(name, declared.hint)
        # assets/page.html hands in the text of such a box when it loses the focus.
        look["css_classes"].append("typed")

        def read(text: str) -> str:
            if text:
                check(text)
            return text or getattr(self._state, name)

        return self._typed(
            ui.AutocompleteInput(label=declared.label, options=options, **search, **look), name, read, options
        )

    def _choices(self, name: str, without: Collection[str] = ()) -> dict[str, str]:
        options = {label: each for each, label in CONTROLS[name].choices.items() if each not in without}
        if CONTROLS[name].kind is not tuple:
            self._closed[name] = list(options.values())
            self.settle()
        return options

    def _typed(
        self, widget: Any, name: str, read: Callable[[str], Any], options: list[str] | None = None
    ) -> Any:
        """What is typed takes effect, or is complained of. The box then shows the value in force."""
        state, following = self._state, False

        def follow(*_: Any) -> None:
            nonlocal following
            text, following = as_text(getattr(state, name)), True
            if options is not None:
                # The widget empties itself when given text that is not among its options.
                offer(widget, dict.fromkeys([*options, text] if text else options).keys(), text or None)
            else:
                widget.value = text
            widget.value_input, following = text, False

        def entered(event: Any) -> None:
            if not following:
                try:
                    state.choose(**{name: read((event.new or "").strip())})
                except InputError as error:
                    self._complain(marked(error))
                follow()

        follow()
        widget.param.watch(entered, "value")
        state.param.watch(follow, name)
        return widget

    def _tie(self, widget: Any, name: str) -> Any:
        state = self._state

        def shown() -> Any:
            value, offered = getattr(state, name), getattr(widget, "values", None)
            if isinstance(value, list):
                return [each for each in value if each in offered]  # type: ignore[operator]
            # A value that is not on offer yet is shown once the tab has renewed the options.
            return value if offered is None or value in offered else widget.value

        def moved(event: Any) -> None:
            if event.new is not None and event.new != shown():
                state.choose(**{name: event.new})

        widget.param.watch(moved, "value")
        state.param.watch(lambda _: widget.param.update(value=shown()), name)
        return widget


class Slider:
    """A slider over set stops. A value from a link or a search becomes a stop of its own."""

    def __init__(
        self,
        state: State,
        name: str,
        values: Iterable[Any],
        write: Callable[[Any], str],
        none: str,
        last: bool,
    ) -> None:
        self._state, self._name, self._values = state, name, list(values)
        self._write, self._none, self._last = write, none, last
        # The widget steps through the stops' names, as it cannot hold None.
        self._stops = self._named_stops()
        look = dress(name, CONTROLS[name].hint, -8)
        self.widget = SteppedSlider(
            label=CONTROLS[name].label,
            options=list(self._stops),
            value=self._present(),
            tooltips=False,
            **look,
        )
        self.widget.param.watch(self._moved, "value")
        state.param.watch(lambda _: self.offer(), name)

    def offer(self, values: Iterable[Any] | None = None) -> None:
        self._values = self._values if values is None else list(values)
        self._stops = self._named_stops()
        offer(self.widget, self._stops.keys(), self._present())

    def _moved(self, event: Any) -> None:
        if event.new != self._present():
            self._state.choose(**{self._name: self._stops[event.new]})

    def _present(self) -> str:
        value = getattr(self._state, self._name)
        return self._none if value is None else self._write(value)

    def _named_stops(self) -> dict[str, Any]:
        # Kept once it is there, or the stops would shift under a thumb that is being dragged.
        if (value := getattr(self._state, self._name)) is not None and value not in self._values:
            self._values.append(value)
        named = {self._write(stop): stop for stop in [*self._values, value] if stop is not None}
        stops = dict(sorted(named.items(), key=lambda item: item[1]))
        end = {self._none: None} if self._none else {}
        return stops | end if self._last else end | stops


class SteppedSlider(ui.DiscreteSlider):
    # Panel waits 50 ms for further moves; `Work` already drops those that are overtaken.
    _debounce = 0

    def _process_param_change(self, changes: dict[str, Any]) -> dict[str, Any]:
        """The browser holds the value's place among the options, so new options must bring it along."""
        return super()._process_param_change(
            changes | ({"value": self.value} if "options" in changes else {})
        )


class Upload(ui.FileInput):
    """A file input that stops taking chunks past the limit, whatever the browser was told."""

    _taken = 0

    def _process_chunk(self, msg: dict[str, Any]) -> None:
        self._taken += len(msg["data"])
        if self._taken <= limits.UPLOAD_BYTES:
            super()._process_chunk(msg)

    def _flush_buffer(self) -> None:
        taken, self._taken = self._taken, 0
        if taken > limits.UPLOAD_BYTES:
            self._buffer.clear()
            self._file_buffer.clear()
            limits.check_upload(taken, "This upload")
        super()._flush_buffer()


def upload(
    label: str,
    receive: Callable[[list[tuple[str, bytes]]], None],
    complain: Callable[[str], None],
    **options: Any,
) -> Upload:
    """A button that files can also be dropped on."""
    look = {"size": "small", "variant": "outlined", "margin": (2, 4), "sx": {"textTransform": "none"}}
    widget = Upload(
        label=label, uploaded_label=label, max_total_file_size=limits.UPLOAD_BYTES, **look | options
    )

    def arrived(event: Any) -> None:
        if event.new is not None:
            files = (
                list(zip(widget.filename, event.new, strict=True))
                if widget.multiple
                else [(widget.filename, event.new)]
            )
            widget.clear()
            try:
                receive(files)
            except InputError as error:
                complain(marked(error))

    widget.param.watch(batched(arrived), "value")
    return widget


def toolbar(*items: Any) -> pn.Row:
    """A row that wraps on a narrow screen."""
    styles = {"flex-wrap": "wrap", "gap": "4px 6px"} | OFF_TOUR
    return pn.Row(*items, sizing_mode="stretch_width", margin=(2, 8), styles=styles)
