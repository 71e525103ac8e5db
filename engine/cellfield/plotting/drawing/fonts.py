"""Fonts for users' text, in whatever script it is written."""

import textwrap
import unicodedata
from contextlib import suppress
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from cellfield.base.arrays import Integers
from cellfield.base.errors import listing

# It comes with Matplotlib, and has the Latin, Greek and Cyrillic letters.
HOUSE_FONT = "DejaVu Sans"
MISSING = "\N{WHITE SQUARE}"
# Tried before the other installed fonts: the usual ones on Linux, Windows and macOS.
_PREFERRED = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Malgun Gothic",
    "PingFang SC",
    "Hiragino Sans GB",
    "Apple SD Gothic Neo",
)
_unwritten: WeakKeyDictionary[Any, dict[str, None]] = WeakKeyDictionary()


def letter(text: Text) -> bool:
    """Give a text fonts that have its letters, and keep it from being read as TeX.

    Gives whether all were found. If not, the text has boxes in their place and `font_notes` says so.
    """
    words, figure = text.get_text(), text.get_figure(root=True)
    found = {each: _family_with(each) for each in words if not each.isascii() and each.isprintable()}
    others = [name for name in dict.fromkeys(found.values()) if name not in (None, HOUSE_FONT)]
    text.set_parse_math(False)
    if others:
        # Few such fonts have a bold or an italic face.
        text.set(fontfamily=[HOUSE_FONT, *others], fontweight="normal", fontstyle="normal")
    if None not in found.values() or getattr(figure, "keeps_text", False):
        return True
    _unwritten.setdefault(figure, {})[" ".join(words.split())] = None
    text.set_text("".join(each if found.get(each, HOUSE_FONT) else MISSING for each in words))
    return False


def font_notes(figure: Any) -> tuple[str, ...]:
    """One message on all of a figure's texts that no installed font can write."""
    if not (texts := _unwritten.get(figure)):
        return ()
    return (
        f"No installed font has the letters of {listing(texts, 3)}, so the figure lacks them. Install one "
        "that does (for Chinese, Japanese and Korean, Noto Sans CJK) and run Cellfield again; or write "
        ".svg, whose text is drawn by the program that opens it.",
    )


def wrapped(text: str, columns: float, most_lines: int | None = None) -> str:
    """Break lines at a width, in which a Chinese or Korean letter counts twice."""
    lines = []
    for line in filter(None, text.splitlines()):
        wide = sum(unicodedata.east_asian_width(each) in "WF" for each in line)
        width = max(int(columns * len(line) / (len(line) + wide)), 2)
        lines += textwrap.wrap(line, width, max_lines=most_lines, placeholder="…")
    return "\n".join(lines)


@cache
def _family_with(character: str) -> str | None:
    if ord(character) in _letters(font_manager.findfont(HOUSE_FONT)):
        return HOUSE_FONT
    return next((font.name for font in _installed() if ord(character) in _letters(font.fname)), None)


@cache
def _installed() -> list[Any]:
    """The upright fonts, best first. Matplotlib's own list misses those installed since its first run."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)

    def rank(font: Any) -> tuple[int, bool, str]:
        preferred = _PREFERRED.index(font.name) if font.name in _PREFERRED else len(_PREFERRED)
        return preferred, "Sans" not in font.name, font.name

    # A "last resort" font claims every letter, and draws a box for each.
    usable = (font for font in manager.ttflist if "lastresort" not in font.name.lower().replace(" ", ""))
    return sorted((font for font in usable if font.style == "normal"), key=rank)


@cache
def _letters(path: str) -> Integers:
    try:
        return np.fromiter(FT2Font(path).get_charmap(), np.int32)
    except (OSError, RuntimeError):
        return np.empty(0, np.int32)
