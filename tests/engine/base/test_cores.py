import threading
import time
from functools import partial

import pytest

from cellfield.base import cores
from cellfield.base.progress import Cancelled, silent


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(cores, "_cores", lambda: 2)


def test_tasks_overlap_and_results_keep_their_order():
    both = threading.Barrier(2, timeout=20)

    def task(number, _):
        both.wait()
        inner = list(cores.on_cores([lambda _: threading.get_ident()] * 2, "", silent))
        return number, inner == [threading.get_ident()] * 2

    found = cores.on_cores([partial(task, number) for number in range(6)], "", silent)
    assert list(found) == [(number, True) for number in range(6)]


def test_cancelling_stops_the_running_tasks_and_starts_no_more():
    started, before = [], threading.active_count()

    def endless(progress):
        started.append(1)
        while True:
            progress(0.5, "")
            time.sleep(0.01)

    def cancel(fraction, _):
        if fraction:
            raise Cancelled

    with pytest.raises(Cancelled):
        list(cores.on_cores([endless] * 20, "", cancel))
    assert len(started) <= 2 * cores.MOST_THREADS and threading.active_count() <= before
