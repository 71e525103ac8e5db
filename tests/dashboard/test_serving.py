import asyncio
import socket
import subprocess
import sys
from urllib.parse import urlsplit
from urllib.request import urlopen

import numpy as np
import pytest
from benchmarks.browser import serving
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import WebSocketClosedError, websocket_connect

from cellfield import InputError, cli
from cellfield.base import limits
from cellfield_dashboard.charts.frame import Frame
from cellfield_dashboard.charts.pixels import MOST_POINTS, Window, image, thinned
from cellfield_dashboard.server import command as serve
from cellfield_dashboard.server.listen import report_failure
from cellfield_dashboard.session.session import Uploads
from cellfield_dashboard.widgets.controls import upload
from cities import grid_of


@pytest.mark.parametrize(
    ("arguments", "password", "cause"),
    [
        (["--address", "0.0.0.0"], "", "needs a password"),
        (["--origin", "maps.example"], "", "needs a password"),
        (["--address", "0.0.0.0"], "short", "at least 12"),
        (["--address", "everywhere"], "", "IP address"),
        (["--stations", "missing.csv"], "", "missing.csv"),
        (["--period", "brunch"], "", "Periods with data"),
    ],
)
def test_serving_is_refused_with_one_message(arguments, password, cause, monkeypatch, capsys):
    monkeypatch.setenv(serve.PASSWORD_VARIABLE, password)
    monkeypatch.setattr(
        "cellfield_dashboard.server.listen.serve", lambda *_: pytest.fail("it must not listen")
    )
    assert cli.main(["serve", "--no-browser", *arguments], [serve]) == 2
    assert cause in capsys.readouterr().err


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        done = subprocess.run(
            [sys.executable, "-m", "cellfield_dashboard", "serve", "--port", port],
            capture_output=True,
            text=True,
        )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert f"127.0.0.1, port {port}" in done.stderr


def test_without_the_password_there_is_no_page_and_no_websocket():
    async def first_message(url):
        token = generate_jwt_token(generate_session_id())
        try:
            connection = await websocket_connect(HTTPRequest(url), subprotocols=["bokeh", token])
        except HTTPClientError:
            return None
        return await connection.read_message()

    with serving(environment={serve.PASSWORD_VARIABLE: "a long enough password"}) as server:
        with urlopen(server.url) as page:
            assert urlsplit(page.url).path == "/login"
        assert asyncio.run(first_message(server.url.replace("http", "ws") + "ws")) is None


@pytest.mark.parametrize(
    "name", ["../../x.csv", "..\\..\\x.csv", "/etc/x.csv", "..", "a\x00b.csv", "y" * 400 + ".csv"]
)
def test_an_upload_stays_in_its_folder_and_goes_with_the_session(name):
    uploads = Uploads()
    path = uploads.keep(name, b"x")
    assert path.resolve().parents[1].name.startswith("cellfield-upload-")
    assert uploads.shown(f"in {path}.") == f"in {path.name}."
    uploads.remove()
    assert not path.parents[1].exists()


def test_the_server_stops_taking_an_upload_at_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_BYTES", 100)
    widget = upload("Files", pytest.fail, pytest.fail)
    for chunk in range(1, 6):
        widget._process_chunk(
            {"name": "a", "chunk": chunk, "total_chunks": 5, "mime_type": "", "data": b"x" * 40}
        )
    assert len(widget._file_buffer["a"]["chunks"]) == 2
    with pytest.raises(InputError, match="limit for an upload"):
        widget._flush_buffer()


def test_a_large_grid_is_sent_as_block_means_and_whole_on_zooming_in():
    grid = grid_of(np.ones((900, 600)))
    values, frame = np.random.default_rng(0).random(len(grid)), Frame(grid.crs, grid.bounds)
    far = image(grid, values, Window.over(grid, grid.bounds, 300), frame)
    np.testing.assert_allclose(far["image"][0], values.reshape(300, 3, 200, 3).mean(axis=(1, 3)), rtol=1e-6)
    near = image(
        grid,
        values,
        Window.over(
            grid, (grid.west + 20_000, grid.south + 40_000, grid.west + 30_000, grid.south + 50_000), 300
        ),
        frame,
    )
    row, column = round((near["y"][0] - grid.south) / 100), round((near["x"][0] - grid.west) / 100)
    rows, columns = near["image"][0].shape
    assert row < 400 < 500 < row + rows < 600
    np.testing.assert_allclose(
        near["image"][0], values.reshape(900, 600)[row : row + rows, column : column + columns], rtol=1e-6
    )
    assert MOST_POINTS / 2 < len(thinned(grid.x, grid.y, grid.bounds)[0]) < 2 * MOST_POINTS


def test_a_closed_page_is_not_logged_but_a_failure_is(caplog):
    loop = asyncio.new_event_loop()
    for error in WebSocketClosedError(), ValueError():
        report_failure(loop, {"message": type(error).__name__, "exception": error})
    loop.close()
    assert caplog.messages == ["ValueError"]
