"""One fit from the fits of overlapping blocks: a blend with no seam, which keeps the totals."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats
from cellfield.base.cores import on_cores
from cellfield.base.progress import Progress
from cellfield.base.runners import open_runner
from cellfield.methods.kriging.blocks.fitting import BlockFit, Kriger
from cellfield.methods.kriging.blocks.layout import MOST_SQUARES, Block
from cellfield.methods.kriging.exact.scaling import keep_totals
from cellfield.methods.kriging.lattice import Lattice
from cellfield.methods.kriging.patches import LOG_LIMIT, Patches
from cellfield.methods.kriging.uncertainty import empty_draws
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.settings import Settings
from cellfield.network.coverage import Coverage


def fit_blocks(problem: Problem, blocks: list[Block], settings: Settings, noisy: bool, run: Run) -> Fit:
    """Each block chooses its own model, so a city and its countryside need not share one."""
    densities = (problem.totals / problem.coverage.sizes[problem.rows])[problem.totals > 0]
    kriger = Kriger(settings, noisy, densities if len(densities) else np.zeros(1))
    parts = _fit_each(kriger, problem, blocks, run)
    values = _blend(parts, "values")
    coverage = _coverage(problem, parts) if noisy else problem.coverage
    scale = _to_grand_total(problem, coverage, values) if noisy else _to_totals(problem, values)
    values *= scale
    lower, upper = (scale * _blend(parts, end) if settings.intervals else None for end in ("lower", "upper"))
    fitted = [part for part in parts if part.fit.state is not None]
    # A count of outliers would take those of the overlaps twice.
    names = [name for part in fitted[:1] for name in part.fit.chosen if name != "outliers"]
    chosen = {name: float(np.median([part.fit.chosen[name] for part in fitted])) for name in names}
    models = [part.fit.state for part in parts]
    return Fit(
        values,
        lower,
        upper,
        draws=partial(_draws, kriger, problem, blocks, models, values, coverage),
        contributions={name: _contribution(fitted, name) for name in settings.features},
        chosen=chosen | {"blocks": len(blocks)},
        coverage=coverage,
    )


def _fit_each(kriger: Kriger, problem: Problem, blocks: list[Block], run: Run) -> list[BlockFit]:
    features, step = kriger.settings.features, f"Kriging {len(blocks)} blocks"

    def fit(block: Block, progress: Progress) -> BlockFit:
        return kriger.fit(block.cut(problem, features), progress)

    if run.scheduler is None:
        # Blocks that too few masts have left oversized take turns, to spare memory.
        spread = max(block.size for block in blocks) <= MOST_SQUARES
        return list(on_cores([partial(fit, block) for block in blocks], step, run.progress, spread=spread))
    with open_runner(run.scheduler) as runner, warnings.catch_warnings():
        # Each block travels with its task, so that it outlives a lost worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        tasks = [partial(kriger.fit, block.cut(problem, features)) for block in blocks]
        return runner.run(tasks, step, run.progress)


def _blend(parts: list[BlockFit], name: str) -> Floats:
    """The weighted mean of one of the fits' arrays."""
    squares = np.concatenate([part.squares for part in parts])
    weights = np.concatenate([part.weights for part in parts])
    values = np.concatenate([getattr(part.fit, name) for part in parts])
    return np.bincount(squares, weights * values) / np.bincount(squares, weights)


def _contribution(parts: list[BlockFit], feature: str) -> float:
    """The geometric mean of the blocks' factors, by their areas."""
    logs = np.log([part.fit.contributions[feature] for part in parts])
    return float(np.exp(np.average(logs, weights=[len(part.core) for part in parts]))) if parts else 1.0


def _coverage(problem: Problem, parts: list[BlockFit]) -> Coverage:
    """Each square is shared as in the block whose core it is in."""
    rows = []
    for part in parts:
        shares = part.shares
        assert shares is not None
        stations = part.stations.astype(shares.indices.dtype)[shares.indices]
        rows.append(
            sparse.csr_array((shares.data, stations, shares.indptr), (len(part.core), len(problem.stations)))
        )
    by_square = sparse.vstack(rows, format="csr")
    del rows
    by_square = by_square[np.argsort(np.concatenate([part.core for part in parts]))]
    matrix = by_square.T.tocsr()
    del by_square
    # Single precision has left each square's sum a little off 1.
    matrix.data = matrix.data.astype(float)
    matrix.data /= (matrix.T @ np.ones(len(problem.stations)))[matrix.indices]
    kind = "radio" if problem.coverage.kind == "nearest" else problem.coverage.kind
    return Coverage(matrix, problem.coverage.homes, kind)


def _to_grand_total(problem: Problem, coverage: Coverage, fields: Floats) -> Floats:
    """The factor on a field, or on each row of fields, with which the known totals keep their sum."""
    unknown = np.isnan(problem.station_totals)
    known_share = (coverage.matrix.T @ ~unknown).astype(fields.dtype)
    # Summed in double precision, and without a copy of the fields.
    served = np.einsum("...s,s->...", fields, known_share, dtype=float)
    return np.nansum(problem.station_totals) / np.where(served > 0, served, 1)


def _to_totals(problem: Problem, values: Floats) -> Floats:
    """Factors per square that restore the totals. A patch has one blend, so only shared squares upset it."""
    if not problem.shared or (patches := Patches.of(problem, Lattice.unordered(problem.grid))) is None:
        return np.ones(len(values))
    logs = (
        np.log(values, out=np.full(len(values), patches.level - LOG_LIMIT), where=values > 0) - patches.level
    )
    return np.exp(keep_totals(patches, logs) - logs)


def _draws(
    kriger: Kriger,
    problem: Problem,
    blocks: list[Block],
    models: list[Any],
    values: Floats,
    coverage: Coverage,
    count: int,
) -> Floats:
    """Each square takes the draws of its own block, as a blend of independent draws would vary too little."""
    drawn = empty_draws(count, len(values))
    # One block at a time, as the draws already fill much of the memory. Its batches share the cores.
    for seed, (block, model) in enumerate(zip(blocks, models, strict=True)):
        piece = block.cut(problem, kriger.settings.features)
        estimate, fields = kriger.draw(piece, model, count, seed)
        core = piece.squares[piece.core]
        if kriger.noisy:
            fields *= np.divide(values[core], estimate, np.ones(len(core)), where=estimate > 0)[:, None]
        drawn.T[core] = fields
    if kriger.noisy:
        drawn *= _to_grand_total(problem, coverage, drawn)[:, None]
    return drawn
