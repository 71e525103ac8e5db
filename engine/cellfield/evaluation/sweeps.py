"""Studies over many simulated networks: the error against the station count, λ and h0."""

from typing import Any

import pandas as pd

from cellfield.base.progress import Progress, part
from cellfield.evaluation.bandwidth import KINDS
from cellfield.evaluation.measures import (
    score,
)
from cellfield.evaluation.plan import Plan, Tables, main_variants
from cellfield.methods.problem import Run
from cellfield.model.settings import Settings
from cellfield.results.reconstruction import fit_field

Trial = tuple[dict[str, Any], Settings]
COUNTS = (100, 200)
COUNT_SWEEP = (25, 50, 100, 200, 400, 800)
LAMBDA_SWEEP = tuple(10.0**exponent for exponent in range(-4, 4))
BANDWIDTH_SWEEP = (100.0, 200.0, 300.0, 500.0, 750.0, 1000.0, 1500.0, 2000.0)
MEASURES = ["mre", "nmae", "top_found", "totals_broken", "coverage"]
SWEEP_SEEDS = 3


def simulated_networks(plan: Plan, progress: Progress) -> Tables:
    """Every method on 100 and 200 simulated stations, with the spread over seeds."""
    trials = [
        ({"method": name}, settings.changed(intervals=True, **network))
        for network in plan.networks(COUNTS, plan.seeds)
        for name, settings in plan.variants.items()
    ]
    runs = _run(plan, trials, progress)
    return {"errors_by_seed": runs, "errors_by_network": _over_seeds(runs)}


def lambda_sweep(plan: Plan, progress: Progress) -> Tables:
    trials = [
        ({"method": method, "lam": lam}, plan.plain.changed(method=method, lam=lam, rho=None, **network))
        for network in plan.networks(COUNTS, SWEEP_SEEDS)
        for method in ("ssr", "css")
        for lam in LAMBDA_SWEEP
    ]
    return {"error_by_lambda": _over_seeds(_run(plan, trials, progress))}


def bandwidth_sweep(plan: Plan, progress: Progress) -> Tables:
    trials = [
        ({"method": method, "bandwidth": h}, plan.plain.changed(method=method, bandwidth=h, **network))
        for network in plan.networks(COUNTS, SWEEP_SEEDS)
        for method in KINDS
        for h in BANDWIDTH_SWEEP
    ]
    return {"error_by_bandwidth": _over_seeds(_run(plan, trials, progress))}


def count_sweep(plan: Plan, progress: Progress) -> Tables:
    trials = [
        ({"method": name}, settings.changed(**network))
        for network in plan.networks(COUNT_SWEEP, SWEEP_SEEDS)
        for name, settings in main_variants(plan.variants).items()
    ]
    return {"error_by_station_count": _over_seeds(_run(plan, trials, progress))}


def _run(plan: Plan, trials: list[Trial], progress: Progress) -> pd.DataFrame:
    truth, rows = plan.truth, []
    for done, (key, settings) in enumerate(trials):
        step = part(progress, done, len(trials), f"{key['method']}, {settings.station_count} stations")
        step(0, "")
        field = fit_field(plan.dataset, settings, Run(step))
        rows.append({**key, "stations": settings.station_count, "seed": settings.seed, **score(field, truth)})
    return pd.DataFrame(rows)


def _over_seeds(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby([name for name in runs if name not in (*MEASURES, "seed")], sort=False)
    return groups[MEASURES].mean().join(groups[["mre", "nmae"]].std().add_suffix("_sd")).reset_index()
