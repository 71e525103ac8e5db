"""The tiles that maps may lie on."""

from dataclasses import dataclass
from html import escape
from weakref import WeakKeyDictionary

import panel as pn
from bokeh import models
from bokeh.document import Document


@dataclass(frozen=True)
class Basemap:
    """`url` has {Z}, {X} and {Y}, and may be relative to the page. The credit links to `link`."""

    url: str = "https://tile.openstreetmap.org/{Z}/{X}/{Y}.png"
    credit: str = "© OpenStreetMap contributors"
    link: str = "https://www.openstreetmap.org/copyright"
    max_zoom: int = 19

    def renderer(self) -> models.TileRenderer:
        """For one plot: plots that share a source miss the tiles that another has asked for."""
        credit = escape(self.credit)
        if self.link:
            credit = f'<a href="{escape(self.link)}" target="_blank" rel="noopener noreferrer">{credit}</a>'
        source = models.WMTSTileSource(url=self.url, attribution=credit, max_zoom=self.max_zoom)
        return models.TileRenderer(tile_source=source, level="image")


_OF_PAGES: WeakKeyDictionary[Document, Basemap] = WeakKeyDictionary()


def use_basemap(basemap: Basemap) -> None:
    """Set the basemap of the page that is being built."""
    _OF_PAGES[pn.state.curdoc] = basemap


def page_basemap() -> Basemap:
    document = pn.state.curdoc
    return Basemap() if document is None else _OF_PAGES.get(document, Basemap())
