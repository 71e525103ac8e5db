"""A page's basemap, and its layer on a plot."""

from html import escape
from weakref import WeakKeyDictionary

import panel as pn
from bokeh import models
from bokeh.document import Document

from cellfield_dashboard.session.basemap import PUBLIC, Basemap

_OF_PAGES: WeakKeyDictionary[Document, Basemap] = WeakKeyDictionary()


def use_basemap(basemap: Basemap) -> None:
    """Set the basemap of the page that is being built."""
    _OF_PAGES[pn.state.curdoc] = basemap


def page_basemap() -> Basemap:
    document = pn.state.curdoc
    return PUBLIC if document is None else _OF_PAGES.get(document, PUBLIC)


def tile_layer(basemap: Basemap) -> models.TileRenderer:
    """For one plot: plots that share a source miss the tiles that another has asked for."""
    credit = escape(basemap.credit)
    if basemap.link:
        credit = f'<a href="{escape(basemap.link)}" target="_blank" rel="noopener noreferrer">{credit}</a>'
    source = models.WMTSTileSource(url=basemap.url, attribution=credit, max_zoom=basemap.max_zoom)
    return models.TileRenderer(tile_source=source, level="image")
