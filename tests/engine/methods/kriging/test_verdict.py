"""How auto chooses a coverage, what it does when in doubt, and how radio stands up to a bad site plan."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from cellfield.loading.load import load_sample
from cellfield.methods.kriging.radio import verdict
from cellfield.methods.problem import Problem
from cellfield.model.settings import Settings
from cellfield.network.coverage import cover
from cellfield.network.realistic import World, realistic_network
from cellfield.results.posing import pose, solve
from kriging_cases import block, nmae, observe, random_field, scatter

GRID = block(28)
TRUTH = np.exp(random_field(GRID, 0, roughness=2))
# A noisy picture of the truth, as residents are of activity.
FEATURES = {"homes": TRUTH * np.random.default_rng(0).lognormal(0, 0.4, len(GRID))}


def both_worlds(count, seed):
    """The same masts with the totals of nearest patches, and with radio's totals summed by mast."""
    masts = scatter(GRID, count, seed, TRUTH)
    ideal = replace(observe(GRID, masts, TRUTH), feature_values=FEATURES)
    sectors, shares = realistic_network(GRID, masts, seed, World(small=0, indoor=0))
    adding = sparse.csr_array(1.0 * (masts.x[:, None] == sectors.x) * (masts.y[:, None] == sectors.y))
    return ideal, replace(ideal, station_totals=adding @ shares @ TRUTH)


@pytest.mark.parametrize("seed", range(3))
def test_forty_masts_without_azimuths_tell_their_world(seed):
    assert [verdict.judge(problem).radio for problem in both_worlds(40, seed)] == [False, True]


def test_every_period_of_a_network_gets_one_verdict():
    network = load_sample().observed(Settings(station_count=25, network="ideal"))
    first, second = (verdict.judge(pose(network, slot)[0]) for slot in network.timeline.slots[3:13:9])
    assert first is second and first.log_odds is not None


def test_a_site_plan_with_antennas_counts_for_radio():
    plain = both_worlds(14, 0)[0]
    described = replace(plain, stations=replace(plain.stations, antennas={"height": np.full(14, 30.0)}))
    gain = verdict.judge(described).log_odds - verdict.judge(plain).log_odds
    assert gain == pytest.approx(verdict.ENGINEERED)


def test_a_close_verdict_keeps_the_totals_and_its_intervals_allow_for_radio(monkeypatch):
    problem = both_worlds(30, 0)[1]
    for name, odds in {"POSSIBLE": -np.inf, "CLEAR": np.inf, "SURE": np.inf}.items():
        monkeypatch.setattr(verdict, name, odds)
    auto, nearest, radio = (solve(problem, Settings(coverage=each)) for each in (None, "nearest", "radio"))
    assert "equally well" in auto.coverage_reason and 'coverage="radio"' in auto.coverage_reason
    np.testing.assert_allclose(problem.matrix @ auto.values, problem.totals)
    for fit in (nearest, radio):
        assert (auto.lower <= fit.lower).all() and (fit.upper <= auto.upper).all()

    def held(fit):
        """The share of the patches whose true sums lie within their intervals."""
        low, high = np.quantile(problem.matrix @ fit.draws(101).T, [0.05, 0.95], axis=1)
        return np.mean((low <= problem.matrix @ TRUTH) & (problem.matrix @ TRUTH <= high))

    assert held(nearest) < 0.1 and held(auto) > 0.6
    np.testing.assert_array_equal(auto.draws(1), auto.draws(4)[:1])


def test_wrong_antenna_columns_are_no_worse_than_none():
    stations, shares = realistic_network(GRID, scatter(GRID, 40, 0, TRUTH), 0, World(small=0, indoor=0))

    def error(**choices):
        random = np.random.default_rng(0)
        plan = replace(stations, antennas={k: random.choice(v, len(stations)) for k, v in choices.items()})
        problem = Problem(GRID, plan, cover(GRID, plan), shares @ TRUTH)
        return nmae(solve(problem, Settings(coverage="radio", intervals=False)).values, TRUTH)

    usual = error()
    assert error(power=[43.0, 20_000.0], frequency=[1.8, 3.0, 1800.0, 2.6e9], tilt=[0.0]) < 1.03 * usual
    assert error(beam_width=[1.1, 65.0], range=[1.5, np.nan]) < 1.03 * usual
