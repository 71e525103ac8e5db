"""Messages in the caller's terms. The engine names a way out by its flag; Python knows it as an argument."""

import re
from collections.abc import Callable

# The words that may follow a flag as its value. Any other word is the rest of the sentence.
_WORDS = "patch|district|people|volume|zero|unknown|estimate|day-first|month-first|usual"
_VALUE = rf"[A-Z]{{3,}}(?:,[A-Z]+|:\d+)?|{_WORDS}|\d+(?:\.\d+)?"
# A name with spaces is quoted in a message, as the shell needs it to be.
_PAIR = r"""(?P<key>"[^"]*"|[^\s=]+(?: [^\s=,.;]+){0,4}?)=(?P<value>"[^"]*"|[^\s"]*?(?=[.,;)]?(?:\s|$)))"""
_PAIRED = "column|where|layer|context|feature-layer"
_PLAIN = rf"(?P<flag>[a-z]+(?:-[a-z]+)*)(?: (?P<word>{_VALUE})\b)?"
FLAG = re.compile(rf"(?<![\w'\"-])--(?:(?P<paired>{_PAIRED}) {_PAIR}|{_PLAIN})")
ARGUMENTS = {"column": "columns", "feature-layer": "feature_layers"}


def reworded(message: str, name: Callable[[str, str, str], str]) -> str:
    """A message with each flag replaced by ``name(flag, key, value)``. Users' quoted text is left alone."""
    return FLAG.sub(
        lambda found: name(
            found["paired"] or found["flag"],
            (found["key"] or "").strip('"'),
            (found["value"] or found["word"] or "").strip('"'),
        ),
        message,
    )


def in_python(message: str, **renamed: str) -> str:
    """``--square-size 100`` as ``square_size=100``. `renamed` gives arguments unlike their flags."""

    def argument(flag: str, key: str, value: str) -> str:
        if flag.startswith("no-"):
            return f"{flag[3:]}=False"
        name = (ARGUMENTS | renamed).get(flag, flag.replace("-", "_"))
        if key:
            return f"{name}={{{_literal(key)}: {_literal(value)}}}"
        return f"{name}={_literal(value)}" if value else f"`{name}`"

    # A flag that is repeated is one mapping.
    return re.sub(r"\} (?:columns|where)=\{", ", ", reworded(message, argument))


def _literal(word: str) -> str:
    if word == "LON,LAT":
        return "(LON, LAT)"
    placeholder = word in ("NAME", "VALUE", "FILE", "KIND", "N")
    return word if placeholder or re.fullmatch(r"\d+(\.\d+)?", word) else f'"{word}"'
