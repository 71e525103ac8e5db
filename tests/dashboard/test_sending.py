import asyncio
from types import SimpleNamespace

import pytest
from bokeh.document import Document
from panel.io import document

from cellfield_dashboard.server import sending


@pytest.mark.parametrize(
    ("send", "expected"),
    # Once the first case fails, Panel has mended this itself, and the repair can go.
    [(sending._send_queued, ["map"]), (sending._send_all_queued, ["map", "table"])],
)
def test_a_change_that_is_queued_while_another_is_written_is_sent_too(send, expected, monkeypatch):
    page, sent = Document(), []

    class Connection:
        _socket, protocol = SimpleNamespace(), SimpleNamespace(create=lambda _, events: events[0])

    async def two_changes():
        written, connections = asyncio.get_running_loop().create_future(), [Connection()]
        monkeypatch.setitem(
            document.extra_socket_handlers, SimpleNamespace, lambda _, msg: sent.append(msg) or [written]
        )
        document.schedule_write_events(page, connections, ["map"])
        await asyncio.sleep(0)
        written.set_result(None)
        document.schedule_write_events(page, connections, ["table"])
        for _ in range(10):
            await asyncio.sleep(0)

    monkeypatch.setattr(document, "_dispatch_msgs", send)
    asyncio.run(two_changes())
    assert sent == expected
