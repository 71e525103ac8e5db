import os
from pathlib import Path

import pytest

import cellfield
from cellfield.base.threads import one_blas_thread
from cellfield.cli import main
from cellfield.loading.load import read_dataset

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
# A test that needs real data, a browser or a running dashboard is left out of the quick daily run.
SLOW_FIXTURES = {"shared", "browser", "drive", "data_tab"}


def pytest_collection_modifyitems(items):
    for item in items:
        through_dashboard = hasattr(item, "callspec") and item.callspec.params.get("run") == "dashboard"
        if through_dashboard or SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Tests run side by side, where BLAS's own threads only get in each other's way."""
    with one_blas_thread():
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real public data, which is not part of the project."""
    if not SHARED.is_dir():
        reason = "the real data is not in ../shared/data"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def milan(shared):
    return shared / "milan"


@pytest.fixture
def command(capsys):
    """Run an engine command in this process; gives the exit status, standard output and standard error."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def sample():
    return cellfield.load("sample")


@pytest.fixture(scope="session")
def milan_cases(milan):
    """The five datasets of each station count, with their truth."""
    files = {"squares": milan / "squares.csv", "truth": milan / "truth.csv"}
    return {
        count: [
            read_dataset(stations=milan / f"cases/stations_{count}_{case}.csv", **files) for case in range(5)
        ]
        for count in (100, 200)
    }
