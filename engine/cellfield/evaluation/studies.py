"""The studies of an evaluation. Each gives tables by name, and can be cancelled through its progress."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellfield.base.progress import Progress, part
from cellfield.evaluation import held_out
from cellfield.evaluation.bandwidth import bandwidth_tables
from cellfield.evaluation.displacement import mean_displacement
from cellfield.evaluation.measures import (
    district_sums,
    normalised_error,
    percent_error,
    relative_errors,
    score,
    totals_broken,
)
from cellfield.evaluation.plan import Plan, Tables, main_variants, usually_best
from cellfield.evaluation.sweeps import bandwidth_sweep, count_sweep, lambda_sweep, simulated_networks
from cellfield.methods.problem import Run
from cellfield.methods.splines.css import default_rho
from cellfield.results.field import Field
from cellfield.results.reconstruction import fit_field, settled


def current_network(plan: Plan, progress: Progress) -> Tables:
    """Every method on the network in use: its errors, their distribution, and a cross-section."""
    truth, variants = plan.truth, plan.variants
    fields = {
        name: fit_field(
            plan.dataset, settings.changed(intervals=True), Run(part(progress, done, len(variants), name))
        )
        for done, (name, settings) in enumerate(variants.items())
    }
    limits = np.linspace(0, 2, 81)
    curves = []
    for name, field in fields.items():
        errors = np.sort(relative_errors(field.values, truth))
        shares = np.searchsorted(errors, limits, side="right") / max(len(errors), 1)
        curves.append(pd.DataFrame({"method": name, "relative_error": limits, "share_of_squares": shares}))
    errors = pd.DataFrame([{"method": name, **score(field, truth)} for name, field in fields.items()])
    tables = {
        "error_distribution": pd.concat(curves, ignore_index=True),
        "cross_section": _cross_section(plan, fields),
    }
    if plan.dataset.districts is not None:
        tables["errors_by_district"] = _by_district(plan, fields)
        sums = (district_sums(plan.dataset, field.values, truth) for field in fields.values())
        errors["district_nmae"] = [normalised_error(*each) for each in sums]
    return {"errors": errors, **tables}


def displacements(plan: Plan, progress: Progress) -> Tables:
    """How far from its true place each method puts the activity."""
    grid, variants, rows = plan.dataset.grid, plan.variants, []
    for done, (name, settings) in enumerate(variants.items()):
        step = part(progress, done, len(variants), name)
        step(0, "")
        values = fit_field(plan.dataset, settings, Run(step)).values
        rows.append({"method": name, "displacement_metres": mean_displacement(grid, values, plan.truth)})
    return {"displacement": pd.DataFrame(rows)}


def held_out_ranking(plan: Plan, progress: Progress) -> Tables:
    """The methods ranked with no truth, how far each breaks the totals, and which one to use.

    Held-out errors are noisy, and see little of the detail within a patch. So the method that is usually
    best is recommended unless another is clearly better here.
    """
    problem, variants = plan.problem, plan.variants
    folds, errors, rows = held_out.make_folds(problem, plan.posed), {}, []
    for done, (name, settings) in enumerate(variants.items()):
        step = part(progress, done, len(variants), name)
        trial = settled(plan.dataset, settings)[1]
        errors[name] = held_out.held_out_errors(problem, folds, trial, part(step, 0, 2))
        field = fit_field(plan.dataset, settings, Run(part(step, 1, 2)))
        rows.append(
            {"method": name, "held_out_error": errors[name].sum(), "totals_broken": totals_broken(field)}
        )
    table = pd.DataFrame(rows).sort_values("held_out_error", kind="stable", ignore_index=True)
    first, usual = table["method"].iloc[0], usually_best(variants)
    chosen = first if held_out.clearly_lower(errors[first], errors[usual]) else usual
    test = "merged pairs" if folds[0].merged else "hidden masts"
    return {"held_out": table.assign(recommended=(table["method"] == chosen).astype(int), test=test)}


def held_out_lambda(plan: Plan, progress: Progress) -> Tables:
    errors = held_out.lambda_curve(plan.problem, plan.plain, progress)
    table = pd.DataFrame({"method": "css", "lam": held_out.LAMBDAS, "held_out_error": errors})
    return {"held_out_by_lambda": table}


def bandwidth_choice(plan: Plan, progress: Progress) -> Tables:
    return bandwidth_tables(plan.problem.sites, plan.settings.seed, progress)


def convergence(plan: Plan, progress: Progress) -> Tables:
    """ADMM's larger residual at each iteration, for the default ρ and for a tenth and ten times that."""
    curves = []
    for done, factor in enumerate((0.1, 1, 10)):
        rho = factor * default_rho(plan.settings.lam)
        settings = plan.plain.changed(method="css", solver="admm", rho=rho, max_iterations=300)
        residuals = fit_field(plan.dataset, settings, Run(part(progress, done, 3))).residuals
        assert residuals is not None
        steps = np.arange(1, len(residuals) + 1)
        curves.append(pd.DataFrame({"rho": rho, "iteration": steps, "residual": residuals.max(axis=1)}))
    return {"convergence": pd.concat(curves, ignore_index=True)}


@dataclass(frozen=True)
class Study:
    title: str
    run: Callable[[Plan, Progress], Tables]
    needs_truth: bool


STUDIES = (
    Study("Errors on this network", current_network, True),
    Study("Held-out stations", held_out_ranking, False),
    Study("Displacement", displacements, True),
    Study("100 and 200 stations", simulated_networks, True),
    Study("Error against λ", lambda_sweep, True),
    Study("Error against h0", bandwidth_sweep, True),
    Study("Error against station count", count_sweep, True),
    Study("Choosing λ", held_out_lambda, False),
    Study("Choosing h0", bandwidth_choice, False),
    Study("Convergence", convergence, False),
)


def _by_district(plan: Plan, fields: dict[str, Field]) -> pd.DataFrame:
    assert plan.dataset.districts is not None
    tables = []
    for name, field in fields.items():
        estimate, truth = map(plan.shown, district_sums(plan.dataset, field.values, plan.truth))
        columns = {"estimate": estimate, "truth": truth, "error_percent": percent_error(estimate, truth)}
        tables.append(pd.DataFrame({"method": name, "district": plan.dataset.districts["name"], **columns}))
    return pd.concat(tables, ignore_index=True)


def _cross_section(plan: Plan, fields: dict[str, Field]) -> pd.DataFrame:
    """West to east through the busiest square. Gaps in the region stay gaps."""
    grid, truth = plan.dataset.grid, plan.truth
    squares = grid.index[grid.rows[np.argmax(np.nan_to_num(truth))]]
    first, last = np.flatnonzero(squares >= 0)[[0, -1]]
    squares = squares[first : last + 1]
    km = np.arange(len(squares)) * grid.width / 1000
    lines = {"truth": truth} | {name: field.values for name, field in main_variants(fields).items()}
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "method": name,
                    "km": km,
                    "value": np.where(squares >= 0, plan.shown(values[squares]), np.nan),
                }
            )
            for name, values in lines.items()
            if name not in ("ssr", "kde")
        ],
        ignore_index=True,
    )
