import pytest

from driving import Driver


@pytest.fixture
def drive():
    drivers = []

    def start(dataset, tab=None):
        drivers.append(Driver(dataset, tab))
        return drivers[-1]

    yield start
    for driver in drivers:
        driver.close()
