"""Widgets tied to the state. Each has a plain name and a line of help."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import panel as pn
import panel_material_ui as ui

from cellfield.base import limits
from cellfield.base.errors import InputError
from cellfield.base.messages import marked
from cellfield_dashboard.session.delivery import batched
from cellfield_dashboard.session.state import State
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
    """Makes widgets that follow the state, and set it."""

    def __init__(self, state: State, complain: Callable[[str], None]) -> None:
        self._state, self._complain = state, complain

    def slider(
        self,
        name: str,
        label: str,
        help: str,
        values: Iterable[Any],
        write: Callable[[Any], str] = "{:g}".format,
        none: str = "",
        none_last: bool = False,
    ) -> "Slider":
        """Steps through `values`. With `none`, the first or last stop is None under that name."""
        return Slider(self._state, name, label, help, values, write, none, none_last)

    def select(
        self, name: str, label: str, help: str, options: Mapping[str, Any] | list[str], **layout: Any
    ) -> ui.Select:
        value = getattr(self._state, name)
        known = value in (options.values() if isinstance(options, Mapping) else options)
        start = {"value": value} if known else {}
        return self._tie(
            ui.Select(label=label, options=options, **start, **dress(name, help, **layout)), name
        )

    def several(
        self, name: str, label: str, help: str, options: Mapping[str, Any] | list[str]
    ) -> ui.MultiChoice:
        value = [
            item
            for item in getattr(self._state, name)
            if item in (options.values() if isinstance(options, Mapping) else options)
        ]
        look = dress(name, help)
        look["visual_size"] = look.pop("size")
        return self._tie(ui.MultiChoice(label=label, options=options, value=value, **look), name)

    def switch(self, name: str, label: str, help: str = "", **layout: Any) -> ui.Switch:
        return self._tie(
            ui.Switch(label=label, value=getattr(self._state, name), **dress(name, help, **layout)), name
        )

    def whole_number(self, name: str, label: str, help: str) -> ui.IntInput:
        start, end = self._state.param[name].bounds
        limits = {"start": start, "end": min(end, 10**15), "value": getattr(self._state, name)}
        return self._tie(ui.IntInput(label=label, **limits, **dress(name, help)), name)

    def segments(self, name: str, options: Mapping[str, Any]) -> Any:
        """A row of buttons for a toolbar: one is pressed, or any number if the control is a list."""
        value = getattr(self._state, name)
        if not isinstance(value, list) and value not in options.values():
            setattr(self._state, name, value := next(iter(options.values())))
        kind = ui.CheckButtonGroup if isinstance(value, list) else ui.RadioButtonGroup
        value = [item for item in value if item in options.values()] if isinstance(value, list) else value
        look = dress(name, margin=(2, 4), sizing_mode=None, align="center", sx=_BUTTONS)
        return self._tie(kind(options=dict(options), value=value, **look), name)

    def text(
        self, name: str, label: str, help: str, options: list[str], check: Callable[[str], object]
    ) -> ui.AutocompleteInput:
        """Offers options, and takes any other text that `check` accepts."""
        search = {
            "restrict": False,
            "min_characters": 0,
            "case_sensitive": False,
            "search_strategy": "includes",
        }
        state, widget = (
            self._state,
            ui.AutocompleteInput(label=label, options=options, **search, **dress(name, help)),
        )

        def follow(*_: Any) -> None:
            # The widget empties itself when given text that is not among its options.
            value = getattr(state, name)
            offer(widget, dict.fromkeys([*options, value] if value else options).keys(), value or None)
            widget.value_input = value

        def entered(event: Any) -> None:
            if event.new and event.new != getattr(state, name):
                try:
                    check(event.new)
                    setattr(state, name, event.new)
                except InputError as error:
                    self._complain(marked(error))
                    follow()

        follow()
        widget.param.watch(entered, "value")
        state.param.watch(follow, name)
        return widget

    def _tie(self, widget: Any, name: str) -> Any:
        state = self._state

        def moved(event: Any) -> None:
            if event.new is not None and event.new != getattr(state, name):
                setattr(state, name, event.new)

        def follow(event: Any) -> None:
            # A value that is not on offer yet is shown once the view has renewed the options.
            items = event.new if isinstance(event.new, list) else [event.new]
            if all(item in getattr(widget, "values", items) for item in items):
                widget.value = event.new

        widget.param.watch(moved, "value")
        state.param.watch(follow, name)
        return widget


class Slider:
    """A slider over set stops. A value from a link or a search becomes a stop of its own."""

    def __init__(
        self,
        state: State,
        name: str,
        label: str,
        help: str,
        values: Iterable[Any],
        write: Callable[[Any], str],
        none: str,
        last: bool,
    ) -> None:
        self._last = last
        self._state, self._name, self._write, self._none, self._values = (
            state,
            name,
            write,
            none,
            list(values),
        )
        # The widget steps through the stops' names, as it cannot hold None.
        self._stops = self._named_stops()
        look = dress(name, help, -8)
        self.widget = ui.DiscreteSlider(
            label=label, options=list(self._stops), value=self._present(), tooltips=False, **look
        )
        # Panel waits 50 ms for further moves; `Work` already drops those that are overtaken.
        self.widget._debounce = 0
        self.widget.param.watch(lambda event: setattr(state, name, self._stops[event.new]), "value")
        state.param.watch(lambda _: self.offer(), name)

    def offer(self, values: Iterable[Any] | None = None) -> None:
        self._values = self._values if values is None else list(values)
        self._stops = self._named_stops()
        offer(self.widget, self._stops.keys(), self._present())

    def _present(self) -> str:
        value = getattr(self._state, self._name)
        return self._none if value is None else self._write(value)

    def _named_stops(self) -> dict[str, Any]:
        # Kept once it is there, or the stops would shift under a thumb that is being dragged.
        if (value := getattr(self._state, self._name)) is not None and value not in self._values:
            self._values.append(value)
        named = {self._write(stop): stop for stop in self._values} | (
            {} if value is None else {self._write(value): value}
        )
        stops = dict(sorted(named.items(), key=lambda item: item[1]))
        end = {self._none: None} if self._none else {}
        return stops | end if self._last else end | stops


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
