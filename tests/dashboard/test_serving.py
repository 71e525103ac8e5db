import asyncio
import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
from tornado.websocket import WebSocketClosedError

from cellfield import InputError, cli
from cellfield.api.show import show
from cellfield.base import limits
from cellfield_dashboard.charts.frame import Frame
from cellfield_dashboard.charts.pixels import MOST_POINTS, Window, image, thinned
from cellfield_dashboard.server import command as serve
from cellfield_dashboard.server.listen import Server, report_failure
from cellfield_dashboard.session.uploads import Uploads
from cellfield_dashboard.widgets.controls import upload
from cities import grid_of
from clients import ask

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("arguments", "password", "cause"),
    [
        (["--address", "0.0.0.0"], "", "needs a password"),
        (["--origin", "maps.example"], "", "needs a password"),
        (["--address", "0.0.0.0"], "short", "at least 12"),
        (["--address", "everywhere"], "", "IP address"),
        (["--origin", "https://maps.example/city"], "", "with --prefix"),
        (["--origin", "maps.example:http"], "", "takes a host"),
        (["--prefix", "/a b"], "", "plain path"),
        (["--keep-minutes", "nan"], "", "from 0 to"),
        (["--port", "70000"], "", "from 0 to"),
        (["--stations", "missing.csv"], "", "missing.csv"),
        (["--period", "brunch"], "", "Periods with data"),
    ],
)
def test_serving_is_refused_with_one_message(arguments, password, cause, monkeypatch, capsys):
    monkeypatch.setenv(serve.PASSWORD_VARIABLE, password)
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it must not listen"))
    assert cli.main(["serve", "--no-browser", *arguments], [serve]) == 2
    assert cause in capsys.readouterr().err


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert cli.main(["serve", "--no-browser", "--port", port], [serve]) == 2
    assert f"127.0.0.1, port {port}" in capsys.readouterr().err


def test_show_leaves_a_notebook_running_and_stops_when_asked(sample):
    async def cell():
        dashboard = show(sample, port=0, browser=False)
        assert (await asyncio.to_thread(ask, dashboard.url)).status == 200
        assert f'href="{dashboard.url}"' in dashboard._repr_html_()
        return dashboard

    dashboard = asyncio.run(cell())
    assert ask(dashboard.url + "alive").status == 200
    dashboard.stop()
    dashboard.stop()
    assert "stopped" in repr(dashboard)
    with show(sample, port=int(dashboard.url.split(":")[2].strip("/")), browser=False, block=False) as again:
        assert ask(again.url + "alive").status == 200


def test_show_holds_a_script_until_it_is_interrupted(monkeypatch, capsys):
    def interrupted(server):
        assert ask(server.url + "alive").status == 200
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Server, "wait", interrupted)
    dashboard = show("sample", port=0, browser=False)
    assert "stopped" in repr(dashboard)
    assert dashboard.url in capsys.readouterr().out
    with pytest.raises(InputError, match="not list"):
        show([])


def test_the_libraries_get_a_cache_where_neither_the_install_nor_the_home_is_writable(tmp_path):
    (tmp_path / "home").write_text("a file, under which not even root can write")
    (tmp_path / "kernel.py").write_text("import numba\nprint(numba.njit(cache=True)(lambda: 1).__name__)")
    (temporary := tmp_path / "temporary").mkdir()
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("XDG", "MPL", "NUMBA"))
    }
    environment = inherited | {
        "HOME": str(tmp_path / "home"),
        "TMPDIR": str(temporary),
        # Without the locator that writes beside the source, as if that were read-only.
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator,UserWideCacheLocator",
    }
    program = "from cellfield.base.resources import *; provide_caches(); import kernel, matplotlib"
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr, list(temporary.iterdir())) == ("<lambda>\n", "", [])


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
