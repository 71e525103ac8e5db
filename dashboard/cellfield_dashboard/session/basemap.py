"""The tiles that maps may lie on."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Basemap:
    """OpenStreetMap's, unless `serve` is given others.

    Attributes
    ----------
    url
        With {Z}, {X} and {Y}. It is relative to the page if the tiles come from a `file`.
    credit, link
        Plain text, and the page that it leads to.
    """

    url: str = "https://tile.openstreetmap.org/{Z}/{X}/{Y}.png"
    credit: str = "© OpenStreetMap contributors"
    link: str = "https://www.openstreetmap.org/copyright"
    max_zoom: int = 19
    file: Path | None = None


PUBLIC = Basemap()
