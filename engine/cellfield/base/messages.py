"""Messages that name an option, which each front end spells in its own way.

An `Option` goes into an f-string like any other value: ``f"Use {Option('coverage', 'radio')}."``. It leaves a
mark there, which survives joining and pickling until `spelled` replaces it with a flag, a Python argument or
a control's label.
"""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

# A Unicode noncharacter: it is reserved for a program's own use, so no file's text should hold it.
_MARK = "\ufdd0"
# The arguments whose flags are not just their names with dashes.
_FLAGS = {"columns": "column", "feature_layers": "feature-layer", "periods": "period"}
_PLACEHOLDERS = ("NAME", "VALUE", "FILE", "KIND", "N")


@dataclass(frozen=True)
class Option:
    """An option by its Python name, perhaps with a value. A repeated flag's value is a dict."""

    name: str
    value: Any = None

    def __str__(self) -> str:
        return _MARK + json.dumps([self.name, self.value]) + _MARK


def as_flag(option: Option) -> str:
    """``--square-size 100``, ``--no-extend`` or ``--column total=NAME``."""
    name, value = _FLAGS.get(option.name, option.name.replace("_", "-")), option.value
    if value is None or isinstance(value, bool):
        return f"--no-{name}" if value is False else f"--{name}"
    if isinstance(value, dict):
        return " ".join(f"--{name} {_quoted(key)}={_quoted(each)}" for key, each in value.items())
    return f"--{name} {_quoted(str(value))}"


def as_argument(option: Option) -> str:
    """``square_size=100``, ``extend=False`` or ``columns={"total": NAME}``."""
    name, value = option.name, option.value
    if isinstance(value, dict):
        return f"{name}={{{', '.join(f'{_literal(key)}: {_literal(each)}' for key, each in value.items())}}}"
    return f"`{name}`" if value is None else f"{name}={_literal(value)}"


class Message(str):
    """Text as a Python user reads it. `marked` keeps its options, for the other front ends."""

    marked: str

    def __new__(cls, text: object) -> Self:
        self = super().__new__(cls, spelled(text, as_argument))
        self.marked = marked(text)
        return self


def messages(texts: Iterable[str]) -> tuple[Message, ...]:
    """Notes in the form that a dataset or a result hands out, each once."""
    return tuple(dict.fromkeys(map(Message, texts)))


def marked(text: object) -> str:
    """A message or an error's message with its options unspelled, to be put into a longer one."""
    if isinstance(text, BaseException) and len(text.args) == 1 and isinstance(text.args[0], Message):
        text = text.args[0]
    return text.marked if isinstance(text, Message) else str(text)


def spelled(text: object, spelling: Callable[[Option], str]) -> str:
    """A message or an error's message, with each option as one front end writes it."""
    parts = marked(text).split(_MARK)
    for place in range(1, len(parts), 2):
        try:
            name, value = json.loads(parts[place])
            parts[place] = spelling(Option(str(name), value))
        except (ValueError, TypeError):
            # A file held the mark after all, and its text stays as it is.
            continue
    return "".join(parts)


def _quoted(word: str) -> str:
    """With the quotation marks that a shell needs around a header or a path."""
    return word if re.fullmatch(r"[\w.,:/+-]*", word) else f'"{word}"'


def _literal(value: Any) -> str:
    if value == "LON,LAT":
        return "(LON, LAT)"
    return f'"{value}"' if isinstance(value, str) and value not in _PLACEHOLDERS else str(value)
