"""A page in the house style, laid out from the top down and written as PNG, SVG or PDF."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from cellfield.plotting.drawing.fonts import font_notes, letter, wrapped
from cellfield.plotting.drawing.labels import HALO, HALO_ID
from cellfield.plotting.styles import FAINT_INK, INK

MARGIN = 0.3
DOTS_PER_INCH = 200
# Users' names are never TeX, and SVG text stays editable.
_STYLE: Any = {"text.parse_math": False, "svg.fonttype": "none", "font.size": 9, "hatch.linewidth": 0.5}
# Hinting would shift letters off the white edge that is drawn under a name.
_STYLE["text.hinting"] = "no_hinting"
_TEXT: dict[str, Any] = {"color": INK, "va": "top", "linespacing": 1.25}
_STYLE_LOCK = threading.RLock()
_HALO_STROKE = f'stroke="#ffffff" stroke-width="{HALO}" stroke-opacity="0.9"'


class Page(Figure):
    """Places are in inches from the top left, within the margins. The page ends under its last part.

    Attributes
    ----------
    width
        The width between the margins.
    down
        How far down the page is filled. `paragraph` moves it on; whoever adds axes does so themselves.
    keeps_text
        Whether the file holds text for its reader's program to draw, in that program's own fonts.
    """

    def __init__(self, width: float, ending: str) -> None:
        super().__init__(figsize=(width + 2 * MARGIN, 1), dpi=DOTS_PER_INCH)
        FigureCanvasAgg(self)
        self.width, self.down, self.ending = width, 0.0, ending.lower()
        self.keeps_text = self.ending == ".svg"
        # Places are known before the page's height is, which only moves this origin.
        self._origin = Affine2D()
        self.places = Affine2D().scale(1, -1) + self._origin + self.dpi_scale_trans

    @property
    def notes(self) -> tuple[str, ...]:
        return font_notes(self)

    def axes_at(self, left: float, top: float, width: float, height: float) -> Any:
        axes = self.add_axes((0, 0, 1, 1))
        corners = [(left, top + height), (left + width, top)]
        axes.set_axes_locator(lambda *_: Bbox((self.places - self.transFigure).transform(corners)))
        return axes

    def write(self, text: str, left: float, top: float, width: float, size: float, **look: Any) -> float:
        """Put wrapped text at a place; gives its height."""
        look = _TEXT | look
        artist = self.text(left, top, text, fontsize=size, transform=self.places, **look)
        # From a generous guess at the letters that fit, narrowed until they do.
        columns = width * 72 / size / 0.47
        while True:
            artist.set_text(wrapped(text, columns))
            letter(artist)
            box = artist.get_window_extent()
            if box.width <= width * self.dpi or columns < 8:
                return box.height / self.dpi if text else 0.0
            columns *= 0.95

    def paragraph(self, text: str, size: float = 9, gap: float = 0.08, **look: Any) -> None:
        """Put text across the page, under what is there."""
        if text:
            self.down += self.write(text, 0, self.down, self.width, size, **look) + gap

    def heading(self, title: str, subtitle: str = "") -> None:
        self.paragraph(title, 14, fontweight="bold")
        self.paragraph(subtitle, 10, color=FAINT_INK)

    def finish(self, credit: str) -> None:
        """Put the credit at the foot, and cut the page to length."""
        self.paragraph(credit, 7, gap=0, color=FAINT_INK)
        self.set_figheight(self.down + 2 * MARGIN)
        self._origin.clear().translate(MARGIN, self.down + MARGIN)
        for text in self.findobj(Text):
            letter(text)

    def render(self, credit: str, description: str = "") -> bytes:
        """Finish the page, and give its file's content."""
        self.finish(credit)
        content, tag = io.BytesIO(), "Subject" if self.ending == ".pdf" else "Description"
        self.savefig(content, format=self.ending[1:], dpi=DOTS_PER_INCH, metadata={tag: description})
        if not self.keeps_text:
            return content.getvalue()
        svg = re.sub(f'<g id="{HALO_ID}-\\d+"', f"<g {_HALO_STROKE}", content.getvalue().decode())
        # Control characters in a user's text would make the file unreadable as XML.
        return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", svg).encode()


@contextmanager
def new_page(width: float, ending: str) -> Iterator[Page]:
    """A page to fill and render within the block. Matplotlib's style is global, so threads take turns."""
    with _STYLE_LOCK, style.context(["default", _STYLE]), warnings.catch_warnings():
        # The page's notes say so once, where Matplotlib would for every letter.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield Page(width, ending)
