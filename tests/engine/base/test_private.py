import os
import signal
import stat
import subprocess
import sys
from contextlib import contextmanager

import pytest

from cellfield.base import private
from cellfield.base.private import PrivateFolder, clear_abandoned

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals and owners")
HOLD = """
import sys
from cellfield.base.private import private_folder
with private_folder("test", sys.argv[1]) as folder:
    (folder / "part").mkdir()
    (folder / "part" / "traces").write_text("who was where")
    print(folder.name, flush=True)
    sys.stdin.read()
"""


@contextmanager
def holder(parent, hang_up="SIG_DFL"):
    """Another process with a private folder, which it keeps until its input is closed."""
    program = f"import signal; signal.signal(signal.SIGHUP, signal.{hang_up})" + HOLD
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program, parent], text=True, **pipes) as process:
        yield process, parent / process.stdout.readline().strip()


@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM"])
def test_a_signal_removes_the_folder_and_ends_the_program(name, tmp_path):
    with holder(tmp_path) as (process, folder):
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        process.send_signal(getattr(signal, name))
        assert process.wait() == 128 + getattr(signal, name)
    assert not list(tmp_path.iterdir())


def test_a_closed_terminal_removes_the_traces_of_stays(tmp_path, command):
    def hang_up(*_, **__):
        assert [path.name.split("-")[1] for path in work.iterdir()] == ["stays"]
        assert callable(signal.getsignal(signal.SIGHUP))
        signal.raise_signal(signal.SIGHUP)

    (work := tmp_path / "work").mkdir()
    (records := tmp_path / "day.csv").write_text("user_id,time,lon,lat\nu,2024-05-06 08:00,9.1,45.4\n")
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cellfield.api.stays.count_files", hang_up)
        status = command("stays", records, "--work-folder", work, "--out", tmp_path / "out.csv")[0]
    signal.signal(signal.SIGHUP, before)
    assert (status, list(work.iterdir())) == (130, [])


def test_under_nohup_a_hang_up_is_still_ignored(tmp_path):
    with holder(tmp_path, "SIG_IGN") as (process, _):
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 0


def test_only_this_users_dead_folders_on_this_machine_are_cleared(tmp_path, monkeypatch):
    (tmp_path / "cellfield-results").mkdir()
    with holder(tmp_path) as (process, dead):
        process.kill()
    uid = os.getuid()
    for other in (os, "getuid", lambda: uid + 1), (private.socket, "gethostname", lambda: "elsewhere"):
        with monkeypatch.context() as patch:
            patch.setattr(*other)
            clear_abandoned(tmp_path)
        assert (dead / "part" / "traces").exists()
    with holder(tmp_path) as (_, live):
        own = PrivateFolder("test", tmp_path)
        clear_abandoned(tmp_path)
        assert {path.name for path in tmp_path.iterdir()} == {"cellfield-results", live.name, own.path.name}
        assert (live / "part" / "traces").exists()
    own.remove()
    assert not own.path.exists()
