import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from cellfield.base.atomic import write_bytes

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
WRITE = """
import sys
from cellfield.base.atomic import atomic
with atomic(sys.argv[1]) as temporary:
    temporary.write_text("half")
    print(flush=True)
    sys.stdin.read()
"""


@contextmanager
def writing(path):
    """Another process in the middle of a file, which it finishes when its input is closed."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITE, path], **pipes) as process:
        process.stdout.readline()
        yield process


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_the_next_write_clears_what_a_killed_run_left_and_spares_a_live_one(tmp_path):
    with writing(tmp_path / "live.csv"):
        live = names(tmp_path)
        with writing(tmp_path / "dead.csv") as process:
            process.kill()
        assert names(tmp_path) > live
        write_bytes(tmp_path / "other.csv", b"whole")
        assert names(tmp_path) == {*live, "other.csv"}
    assert names(tmp_path) == {"live.csv", "other.csv"}


def test_a_run_that_is_asked_to_stop_leaves_nothing(tmp_path):
    with writing(tmp_path / "a.csv") as process:
        process.terminate()
        assert process.wait() == 128 + signal.SIGTERM
    assert not names(tmp_path)


def test_a_partial_file_with_no_owner_goes_once_it_is_old(tmp_path):
    old, recent, users = ".a.0123abcd.partial.nc", ".b.0123abcd.partial.nc", ".notes.partial.txt"
    for name in old, recent, users:
        (tmp_path / name).touch()
    for name in old, users:
        os.utime(tmp_path / name, (0, 0))
    write_bytes(tmp_path / "c.csv", b"whole")
    assert names(tmp_path) == {recent, users, "c.csv"}
