"""Kriging: log f is features plus a Gaussian field, conditioned on the totals."""

import numpy as np
from scipy import sparse

from cellfield.arrays import Floats
from cellfield.methods.mesh import factorise, stiffness
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.settings import Settings

RANGE = 12.0


def fit(problem: Problem, settings: Settings, run: Run) -> Fit:
    count, positive = len(problem.grid), problem.totals > 0
    live = problem.matrix[~positive].sum(axis=0) == 0
    if not positive.any():
        zeros = np.zeros(count)
        return Fit(zeros, zeros, zeros, lambda number: np.zeros((number, count)))
    matrix, totals = problem.matrix[positive] @ sparse.diags_array(live * 1.0), problem.totals[positive]
    links, identity = stiffness(problem.grid), sparse.eye_array(count)
    precision = (links + identity / RANGE**2) @ (identity + 0.5 * links)
    raw = problem.features(settings.features)
    raw = raw - raw.min(axis=0)
    blurred = factorise(identity + 0.5 * links).solve(raw / np.maximum(raw.mean(axis=0), 1e-300))
    columns = np.log1p(blurred)
    columns = (columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-9)
    design = np.column_stack([np.full(count, 100.0), 0.2 * columns])
    logs = np.log(np.maximum(problem.patched, 1e-9 * problem.patched.mean()))
    for step in range(8):
        run.progress(step / 8, "Kriging")
        sums = matrix @ np.exp(logs)
        shares = sparse.diags_array(1 / sums) @ matrix @ sparse.diags_array(np.exp(logs))
        target = shares @ logs + np.log(totals / sums)
        system = factorise(
            sparse.block_array([[precision, shares.T], [shares, -1e-7 * sparse.eye_array(len(totals))]])
        )
        seen = np.column_stack([shares @ design, target])
        solved = system.solve(np.vstack([np.zeros((count, seen.shape[1])), seen]))
        products = -seen.T @ solved[count:]
        effects = np.linalg.solve(products[:-1, :-1] + np.eye(design.shape[1]), products[:-1, -1])
        logs += 0.7 * (design @ effects + solved[:count] @ np.append(-effects, 1) - logs)

    def keep_totals(values: Floats) -> Floats:
        for _ in range(500 if problem.shared else 1):
            values = values * np.exp(np.log(totals / (values @ matrix.T)) @ matrix)
        return values * live

    values = keep_totals(np.exp(logs))
    contributions = dict(zip(settings.features, np.exp(0.2 * effects[1:]).tolist(), strict=True))
    if not settings.intervals:
        return Fit(values, contributions=contributions)
    sd = np.sqrt(max(products[-1, -1] - effects @ products[:-1, -1], 0) / len(totals))
    smoother = factorise(identity + 0.5 * links)

    def draws(number: int) -> Floats:
        random = np.random.default_rng(0)
        edges = sparse.triu(links, 1).tocoo()
        flows = random.normal(size=(edges.nnz, number)) * np.sqrt(-edges.data)[:, None]
        noise = random.normal(size=(count, number)) / RANGE
        np.add.at(noise, edges.row, flows)
        np.add.at(noise, edges.col, -flows)
        noise = (identity + 0.5 * links) @ (noise + smoother.solve(noise)) / 2
        errors = system.solve(np.vstack([noise, np.zeros((len(totals), number))]))[:count]
        return keep_totals(np.exp(logs + sd * errors.T))

    lower, upper = np.quantile(draws(100), [0.05, 0.95], axis=0)
    lower, upper = np.minimum(lower, values), np.maximum(upper, values)
    return Fit(values, lower, upper, draws, contributions, chosen={"range": RANGE * problem.grid.size})
