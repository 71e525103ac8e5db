"""The state as text, for the URL and for saved datasets. Whatever comes back is validated."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from cellfield.base.errors import InputError
from cellfield.base.options import Declared
from cellfield.change.difference import means_usual
from cellfield.dataset import Dataset
from cellfield.model.methods import TRUTH
from cellfield.model.periods import ALL
from cellfield.ratios.settings import RatioSettings
from cellfield_dashboard.session.periods import first_comparison
from cellfield_dashboard.session.state import CONTROLS, SETTINGS, State, held

# Enough for the corners of a drawn area.
LONGEST_TEXT = 1500
PAGE_CONTROLS = {"dark", "presenting"}
Texts = dict[str, list[str]]


def initial_state(dataset: Dataset) -> State:
    """The dataset's own settings and saved view, over defaults that suit it."""
    settings = dataset.settings
    settings = settings.changed(
        residents=settings.residents if settings.residents in dataset.count_features else None,
        period=settings.period or dataset.periods[0],
        features=dataset.resolve_features(settings.features),
    )
    values = {name: held(CONTROLS[name], getattr(settings, CONTROLS[name].name)) for name in SETTINGS}
    values["tab"] = "explore" if dataset.truth is None else "maps"
    if dataset.stations is None and settings.station_count is None:
        values["station_count"] = dataset.default_station_count
    state = State(**values, zones="patch" if dataset.zones is None else "layer")
    state.method = settings.method
    saved = {name: value if isinstance(value, list) else [value] for name, value in dataset.view.items()}
    apply(state, {name: [str(item) for item in items] for name, items in saved.items()}, dataset)
    if not (state.compare and state.baseline):
        state.compare, state.baseline = first_comparison(dataset, state.days)
    return state


def as_texts(state: State) -> Texts:
    texts = {}
    for name in State.controls():
        value = getattr(state, name)
        texts[name] = (
            [as_text(item) for item in value] or [""] if isinstance(value, list) else [as_text(value)]
        )
    return texts


def changed(state: State, base: Texts) -> Texts:
    return {name: items for name, items in as_texts(state).items() if items != base[name]}


def query(state: State, base: Texts) -> str:
    """The URL's query for whatever differs from the base."""
    texts = changed(state, base)
    if "tab" in texts or (state.tab == "explore" and texts.keys() - PAGE_CONTROLS):
        texts = {"tab": [state.tab]} | texts
    return f"?{text}" if (text := urlencode(texts, doseq=True)) else ""


def follow(state: State, texts: Mapping[str, list[str]], dataset: Dataset) -> list[str]:
    """`apply` for a link. Maps was once every dataset's first tab, so its links may name no tab."""
    named = texts.keys() & set(State.controls())
    if state.tab == "explore" and named - PAGE_CONTROLS and not named & {"tab", "place"}:
        state.tab = "maps"
    return apply(state, texts, dataset)


def apply(state: State, texts: Mapping[str, list[str]], dataset: Dataset) -> list[str]:
    """Set the controls whose values are valid, and name those that are not."""
    refused = []
    for name in State.controls():
        if name in texts:
            try:
                setattr(state, name, _suited(name, _value(CONTROLS[name], texts[name]), dataset))
            except (ValueError, TypeError, IndexError):
                refused.append(name)
    return refused


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def _value(declared: Declared, items: list[str]) -> Any:
    if any(len(item) > LONGEST_TEXT for item in items):
        raise ValueError
    # Half of a surrogate pair could not be written back into a link.
    "".join(items).encode()
    if declared.kind is tuple:
        return list(declared.checked(items))
    unset = declared.default is None and items[-1] == declared.unset
    return held(declared, None if unset else declared.parsed(items[-1]))


def _suited(name: str, value: Any, dataset: Dataset) -> Any:
    """The value, if this dataset can take it."""
    if (name, value) == ("events_period", ALL) or (name == "baseline" and means_usual(dataset, value)):
        return value
    if name in ("period", "compare", "baseline", "events_period") or (name == "days" and value):
        dataset.slots_in(value)
    elif name == "point" and value:
        RatioSettings(point=value)
    elif name == "features":
        return list(dataset.resolve_features(value))
    elif name == "residents" and value and value not in dataset.count_features:
        # The engine would also take a file, which a link must never name.
        raise InputError(name)
    elif name == "overlays":
        # Tiles come from outside, so only the user's own click may turn them on.
        return [overlay for overlay in value if overlay != "basemap"]
    elif name == "station_count":
        fits = (
            dataset.stations is not None
            if value is None
            else dataset.truth is not None and value <= len(dataset.grid)
        )
        if not fits:
            raise InputError(name)
    elif dataset.truth is None and (name, value) in (("method", TRUTH), ("show", "error")):
        raise InputError(name)
    return value
