from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cellfield
from cellfield.base.progress import Cancelled, silent
from cellfield.evaluation import held_out, measures
from cellfield.evaluation.plan import Plan
from cellfield.evaluation.studies import current_network, held_out_ranking
from cellfield.evaluation.study import Evaluation
from cellfield.loading.load import read_dataset
from cellfield.model.settings import Settings
from cellfield.results.posing import pose
from cellfield.results.reconstruction import fit_field
from cities import rough_city, with_totals

pytestmark = pytest.mark.slow

NEAREST = Settings("patched", coverage="nearest")


def test_the_measures_on_a_worked_example():
    truth, estimate = np.array([10.0, 20, 0, np.nan]), np.array([15.0, 20, 4, 9])
    assert measures.mean_relative_error(estimate, truth) == 0.25
    assert measures.normalised_error(estimate, truth) == 0.3
    ranks = np.arange(100.0)
    assert measures.top_found(np.roll(ranks, -2), ranks) == 0.6
    assert measures.top_found(np.ones(100), ranks) == 0.05


def test_merged_patches_are_neighbours_and_keep_the_sum():
    problem, _ = pose(rough_city(0).observed(Settings(station_count=30)), None)
    neighbours = {frozenset(pair) for pair in problem.neighbours.tolist()}
    for fold in held_out.make_folds(problem, NEAREST):
        pairs = (fold.totals[:, None] == problem.totals).argmax(axis=1).reshape(-1, 2)
        assert {frozenset(pair) for pair in pairs.tolist()} <= neighbours
        assert len(fold.problem.totals) == 30 - len(pairs) == 30 - len(np.unique(pairs)) // 2
        assert fold.problem.totals.sum() == pytest.approx(problem.totals.sum())


def test_the_held_out_error_of_patched_has_a_closed_form():
    problem, _ = pose(with_totals(np.ones((2, 4)), [(1, 1), (3, 1)], [10, 30]), None)
    assert held_out.held_out_error(problem, held_out.make_folds(problem), NEAREST) == 0.5


@pytest.mark.parametrize("count", [100, 200])
def test_the_lambda_chosen_with_no_truth_is_near_the_true_best_on_milan(count, milan_cases):
    for dataset in milan_cases[count][:2]:
        chosen = held_out.best_lambda(held_out.lambda_curve(pose(dataset, None)[0], Settings()))
        errors = {
            lam: measures.mean_relative_error(
                cellfield.reconstruct(dataset, "css", lam=lam).values, dataset.truth_in(None)
            )
            for lam in held_out.LAMBDAS
        }
        assert errors[chosen] < 1.03 * min(errors.values())


def test_the_command_writes_every_table_and_figure(command, tmp_path):
    city = rough_city(5, np.ones((14, 16)))
    city.save(tmp_path / "city")
    status, out, error = command("evaluate", tmp_path / "city", "--seeds", 2, "--out", tmp_path / "out")
    assert status == 0, error
    assert "closest to the truth" in out
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "out").glob("*.csv")}
    figures = {path.stem for path in (tmp_path / "out").glob("*.png")}
    assert tables.keys() - figures == {"errors", "errors_by_seed", "held_out"}
    assert {"totals_broken", "held_out_error", "error_by_lambda_nmae"} < figures
    summary = tables["errors_by_network"].set_index("method")
    direct = [
        measures.mean_relative_error(
            cellfield.reconstruct(city, "css", station_count=100, seed=seed, features="all").values,
            city.truth_in(None),
        )
        for seed in (0, 1)
    ]
    assert summary.loc["css + features", ["mre", "mre_sd"]].tolist() == pytest.approx(
        [np.mean(direct), np.std(direct, ddof=1)]
    )
    assert summary.loc["css", "totals_broken"] < 1e-9 < 0.01 < summary.loc["ssr", "totals_broken"]
    assert tables["error_by_lambda"]["lam"].agg(["min", "max"]).tolist() == [1e-4, 1e3]
    assert tables["error_distribution"].groupby("method")["share_of_squares"].is_monotonic_increasing.all()


def test_with_no_truth_the_methods_are_ranked_on_held_out_stations():
    evaluation = cellfield.evaluate(replace(rough_city(5).observed(Settings(station_count=50)), truth=None))
    ranking = evaluation.tables["held_out"]["method"].tolist()
    assert "errors" not in evaluation.tables
    assert ranking.index("kriging + features") < ranking.index("patched")
    assert evaluation.recommended.keys() == {"method", "lam", "bandwidth"}


def test_under_radio_each_mast_is_hidden_once_with_all_its_sectors():
    problem, _ = pose(rough_city(0).observed(Settings(station_count=20, network="realistic")), None)
    folds = held_out.make_folds(problem, Settings(coverage="radio"))
    hidden = np.array([np.isnan(fold.problem.station_totals) for fold in folds])
    assert (hidden.sum(axis=0) <= 1).all() and hidden.any(axis=0).mean() > 0.95
    for each in hidden:
        assert not set(problem.stations.x[each]) & set(problem.stations.x[~each & hidden.any(axis=0)])


@pytest.mark.parametrize("stations", ["radio/sectors_1", "radio/masts_2", "cases/stations_100_3"])
def test_the_method_recommended_with_no_truth_is_within_a_tenth_of_the_best(stations, milan, milan_cases):
    truth = milan_cases[200][0].truth_in(None)
    plan = Plan(read_dataset(stations=milan / f"{stations}.csv", squares=milan / "squares.csv"), Settings())
    chosen = Evaluation(held_out_ranking(plan, silent)).recommended["method"]
    errors = {
        name: measures.normalised_error(fit_field(plan.dataset, settings).values, truth)
        for name, settings in plan.variants.items()
    }
    assert errors[chosen] <= 1.1 * min(errors.values())


def test_only_a_steady_gain_is_clear():
    noise = np.random.default_rng(0).lognormal(size=(2, 100))
    assert not held_out.clearly_lower(*noise) and not held_out.clearly_lower(*noise[::-1])
    assert held_out.clearly_lower(0.8 * noise[0], noise[0])
    assert not held_out.clearly_lower(np.zeros(3), np.ones(3))


def test_the_error_by_district_is_that_of_the_sums(sample):
    plan = Plan(sample, Settings(period="morning", station_count=30, features=("population",)))
    tables = current_network(plan, silent)
    sums = cellfield.reconstruct(sample, "css", period="morning", station_count=30).sum_by().to_dataframe()
    rows = tables["errors_by_district"].query("method == 'css'")
    np.testing.assert_allclose(rows["estimate"], sums["estimate"])
    assert rows["truth"].sum() == pytest.approx(sample.truth_in("morning").sum())
    expected = (rows["estimate"] - rows["truth"]).abs().sum() / rows["truth"].sum()
    assert tables["errors"].set_index("method").loc["css", "district_nmae"] == pytest.approx(expected)


def test_one_station_is_evaluated_as_far_as_it_can_be():
    with pytest.warns(cellfield.CellfieldWarning, match="left out"):
        assert list(cellfield.evaluate(with_totals(np.ones((4, 4)), [(2, 2)], [5])).tables) == ["convergence"]


def test_an_evaluation_reports_rising_progress_and_can_be_cancelled():
    seen = []

    def progress(fraction, step):
        seen.append(fraction)
        if fraction > 0.15:
            raise Cancelled

    with pytest.raises(Cancelled):
        cellfield.evaluate(rough_city(0), progress=progress)
    assert len(seen) > 10
    assert max(seen) < 0.25
