import asyncio
import threading

import pytest

from cellfield.base.errors import InputError
from cellfield_dashboard.session.work import Work


@pytest.fixture
def lanes():
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    work = Work(loop.call_soon_threadsafe, lambda: None)

    def pump(until):
        deadline = loop.time() + 20
        while not until():
            assert loop.time() < deadline
            loop.run_until_complete(asyncio.sleep(0.005))

    yield work, pump
    loop.close()


def test_the_latest_move_wins_and_stops_the_one_under_way(lanes):
    (work, pump), shown = lanes, []

    def endless(progress):
        while True:
            progress(0.5, "working")

    work.submit("map", 1, endless, shown.append)
    work.submit("map", 2, lambda _: pytest.fail("a move that was overtaken is never computed"), shown.append)
    work.submit("map", 3, lambda _: "third", shown.append)
    pump(lambda: not work.busy)
    work.submit("map", 3, lambda _: "again", shown.append)
    assert (shown, work.busy) == (["third"], False)


def test_a_slow_lane_holds_up_no_other(lanes):
    (work, pump), shown, release = lanes, [], threading.Event()
    work.submit("kriging", 1, lambda _: release.wait(20) and "slow", shown.append)
    work.submit("quick", 1, lambda _: "quick", shown.append)
    pump(lambda: shown)
    release.set()
    pump(lambda: not work.busy)
    assert shown == ["quick", "slow"]


def test_a_refusal_is_shown_until_the_next_move(lanes):
    work, pump = lanes

    def refuse(_):
        raise InputError("No.")

    work.submit("map", 1, refuse, pytest.fail)
    pump(lambda: not work.busy)
    assert work.errors == {"map": "No."}
    work.submit("map", 2, lambda _: None, lambda _: None)
    assert work.errors == {}
    pump(lambda: not work.busy)
