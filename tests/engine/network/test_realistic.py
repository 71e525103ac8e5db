import numpy as np
import pytest

from cellfield.network.coverage import cover
from cellfield.network.realistic import World, realistic_network
from cellfield.network.simulation import simulate_stations
from cities import grid_of, stations_at


@pytest.mark.parametrize("seed", range(3))
def test_phones_stray_from_the_nearest_mast_about_as_measured(seed, sample):
    """Measured on real networks: 51-77% use the nearest mast, and 37-54% its best-pointing sector."""
    activity = sample.truth_in(None)
    masts = simulate_stations(sample.grid, activity, 150, seed)
    sectors, shares = realistic_network(sample.grid, masts, seed)
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    nearest, served = cover(sample.grid, masts).owners, shares.tocoo()
    by_mast = served.data * activity[served.col] @ (sectors.x[served.row] == masts.x[nearest[served.col]])
    by_sector = shares.multiply(cover(sample.grid, sectors).matrix).sum(axis=0) @ activity
    assert 0.45 < by_mast / activity.sum() < 0.8 and 0.33 < by_sector / activity.sum() < 0.6


def test_with_no_luck_a_sector_serves_where_it_points():
    grid, calm = grid_of(np.ones((20, 20))), World(shadow=0, sector_shadow=0, fading=0, gain=0, aim_degrees=0)
    sectors, shares = realistic_network(grid, stations_at([[10, 10]]), 0, calm)
    assert shares.multiply(cover(grid, sectors).matrix).sum() > 0.95 * len(grid)


def test_a_simulated_network_keeps_the_volume_and_repeats(sample):
    settings = sample.settings.changed(station_count=30, network="realistic")
    # An ideal network of the same masts must not be taken for it.
    assert len(sample.observed(settings.changed(network="ideal")).stations) == 30
    network = sample.observed(settings)
    assert len(network.stations) > 60
    assert network.totals_in(None).sum() == pytest.approx(sample.truth_in(None).sum())
    again = realistic_network(sample.grid, simulate_stations(sample.grid, sample.truth_in(None), 30, 0), 0)[1]
    np.testing.assert_allclose(again @ sample.truth_in(None), network.totals_in(None))
