"""Work in another process."""

import subprocess
import sys
import time
from contextlib import closing, suppress
from dataclasses import replace

import pandas as pd
import psutil
import pytest

from cellfield.base.progress import Cancelled, silent
from cellfield.evaluation.plan import Plan
from cellfield.evaluation.studies import current_network
from cellfield.model.options import EvaluationOptions
from cellfield_dashboard.session.workers import in_worker
from cellfield_dashboard.views.accuracy.studies import Studies

pytestmark = pytest.mark.slow

TASKS = """
import os, time
from cellfield.base.errors import InputError

def endless(progress):
    print("a library's chatter")
    yield os.getpid()
    while True:
        progress(0.5, "half way")
        time.sleep(0.01)

def refusing(progress):
    raise InputError("No stations.")

def crashing(progress):
    os._exit(3)
"""
SERVER = """
import time, worker_tasks
from cellfield_dashboard.session.workers import in_worker
work = in_worker(worker_tasks.endless, lambda *_: None)
print(next(work), flush=True)
time.sleep(120)
"""


@pytest.fixture
def tasks(tmp_path, monkeypatch):
    (tmp_path / "worker_tasks.py").write_text(TASKS)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("worker_tasks")
    del sys.modules["worker_tasks"]


def test_a_worker_gives_way_reports_and_is_gone_once_cancelled(tasks):
    def cancel(fraction, step):
        if (fraction, step) == (0.5, "half way") and seen:
            raise Cancelled

    seen = []
    work = in_worker(tasks.endless, cancel)
    seen.append(psutil.Process(next(work)))
    assert seen[0].nice() > psutil.Process().nice()
    with pytest.raises(Cancelled):
        next(work)
    assert not seen[0].is_running()


def test_a_refusal_and_a_crash_reach_the_caller(tasks):
    with pytest.raises(tasks.InputError, match="No stations"):
        list(in_worker(tasks.refusing, silent))
    with pytest.raises(ChildProcessError, match="status 3"):
        list(in_worker(tasks.crashing, silent))


def test_a_worker_ends_when_its_server_is_killed(tasks, tmp_path):
    with subprocess.Popen([sys.executable, "-c", SERVER], cwd=tmp_path, stdout=subprocess.PIPE) as server:
        try:
            worker = psutil.Process(int(server.stdout.readline()))
        finally:
            server.kill()
    deadline = time.monotonic() + 20
    with suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)


def test_the_studies_give_what_they_do_in_this_process_and_are_kept(sample):
    plan = Plan(replace(sample, features={}), sample.settings.changed(station_count=25, features=()))
    expected = current_network(plan, silent)
    studies = Studies(plan.dataset, plan.settings.narrowed(EvaluationOptions))
    with closing(studies.run(silent)) as run:
        next(run)
    pd.testing.assert_frame_equal(studies.evaluation.tables["errors"], expected["errors"])
    assert not studies.whole
    [kept] = studies.done.values()
    kept["errors"] = expected["errors"].head(1)
    with closing(studies.run(silent)) as run:
        next(run)
    assert len(studies.evaluation.tables["errors"]) == 1
