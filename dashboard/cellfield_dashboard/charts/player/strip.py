"""The player's half in the browser. A page can use only the components that were imported before it."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from cellfield_dashboard.charts.frame import script
from cellfield_dashboard.session.delivery import batched


class Messenger(JSComponent):
    """A component whose script sends messages to a function."""

    def __init__(self, receive: Callable[[Any], None], **values: Any) -> None:
        super().__init__(**values)
        self._receive = batched(receive)

    def _handle_msg(self, data: Any) -> None:
        self._receive(data)


class Strip(Messenger):
    """`Player` fills these."""

    track, chosen, reel = param.Dict({}), param.Dict({}), param.Dict({})
    targets, placing = param.Dict({}), param.Dict({})
    marks, halts, channel = param.List([]), param.Integer(0), param.String()

    _esm = script("player/painter.js") + script("player/player.js")
    _stylesheets = [script("player/player.css")]  # noqa: RUF012
