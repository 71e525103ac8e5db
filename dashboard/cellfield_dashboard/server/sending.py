"""A repair to how Panel sends changes to a browser.

Changes that find the socket busy wait in a queue. When Panel has sent one lot it marks the queue as idle,
even if more joined it meanwhile, and those are then sent only with the next change. After a page's last
change there is none, so a table or a map would never appear.
"""

from bokeh.document import Document
from panel.io import document

_send_queued = document._dispatch_msgs


async def _send_all_queued(page: Document) -> None:
    await _send_queued(page)
    while document._WRITE_MSGS.get(page) and page not in document._WRITE_BLOCK:
        document._WRITE_BLOCK[page] = True
        await _send_queued(page)


def never_strand_changes() -> None:
    document._dispatch_msgs = _send_all_queued
