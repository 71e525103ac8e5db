import os
import signal
import socket
import sys
import time

import pytest
from distributed import Client, LocalCluster

from cellfield import InputError
from cellfield.api import stays as counting
from cellfield.base import runners
from cellfield.readers.inputs.records.files import inspect_records
from cellfield.stays import parts

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "memory_limit": 0}
    scratch = str(tmp_path_factory.mktemp("dask"))
    settings["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, local_directory=scratch, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def records(generator, city, tmp_path_factory):
    """Each user is in several files, and one file has bad rows."""
    folder = tmp_path_factory.mktemp("records")
    generator.write_records(city, folder / "all.csv", 200_000, seed=9)
    header, *lines = (folder / "all.csv").read_text().splitlines(keepends=True)
    (folder / "all.csv").write_text(header + lines[0] + "secret,never,S001,9,45\nsecret\n")
    for part in range(7):
        (folder / f"{part}.csv").write_text(header + "".join(lines[part::7]))
    return folder


def test_a_cluster_gives_exactly_the_embedded_result(cluster, count, records):
    assert os.getpid() not in cluster.run(os.getpid).values()
    result = count(records, scheduler=cluster.scheduler.address)
    assert result == count(records)
    assert "1 row with a time that cannot be read" in result[1]


def test_a_workers_error_is_plain_and_quotes_no_record(cluster, count, tmp_path):
    rows = "secret,2024-01-01 09:00,9,45\n" * 20_000
    (tmp_path / "a.csv").write_text(f'user,time,lon,lat\n{rows}sec"ret,"secret\n{rows}')
    with pytest.raises(InputError, match=r"a\.csv has a quotation mark"):
        count(tmp_path, scheduler=cluster.scheduler.address)
    assert "secret" not in str(cluster.get_worker_logs()) + str(cluster.get_scheduler_logs())


@pytest.mark.parametrize("task", ["split", "count"])
def test_a_worker_that_is_killed_in_a_task_changes_nothing(
    cluster, count, records, tmp_path, monkeypatch, task
):
    monkeypatch.setattr(counting, "PART_ROWS", 40_000)
    expected, mark = count(records), tmp_path / "victim"

    def stall_once(*_):
        """The first task to report progress, having done some of its work, waits there to be killed."""
        try:
            with mark.open("x") as file:
                file.write(str(os.getpid()))
        except FileExistsError:
            return
        time.sleep(120)

    def stalling(*arguments):
        # Imported on the worker, where it is not replaced.
        from cellfield.stays import parts

        return getattr(parts, task)(*arguments, stall_once)

    killed = []

    def kill(*_):
        if not killed and mark.exists() and mark.read_text():
            killed.append(int(mark.read_text()))
            os.kill(killed[0], signal.SIGKILL)

    cluster.wait_for_workers(2)
    workers = cluster.run(os.getpid).values()
    monkeypatch.setattr(parts, task, stalling)
    (work := tmp_path / "work").mkdir()
    assert count(records, scheduler=cluster.scheduler.address, work_folder=work, progress=kill) == expected
    assert killed[0] in workers and not list(work.iterdir())


def test_a_split_that_is_run_again_leaves_one_copy(records, tmp_path):
    files = inspect_records(records / "0.csv", None, {}, None, tmp_path, [], lambda *_: None)
    space = parts.Workspace(tmp_path, 3, 1, 1)
    contents = []
    for _ in range(2):
        parts.split(space, None, 0, files)
        contents.append({path: path.read_bytes() for path in tmp_path.glob("*/*")})
    assert contents[0] == contents[1] and len(contents[0]) == 3
    with pytest.raises(InputError, match="`work_folder` that all the workers share"):
        parts.split(parts.Workspace(tmp_path / "elsewhere", 3, 1, 1), None, 0, files)


def test_a_scheduler_that_does_not_answer_gets_a_plain_message(count, records, monkeypatch):
    monkeypatch.setattr(runners, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        for address in f"tcp://127.0.0.1:{reserved.getsockname()[1]}", "":
            with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
                count(records, scheduler=address)


def test_without_dask_the_message_names_the_extra(count, records, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install '\.\[cluster\]'"):
        count(records, scheduler="")
