"""Kriging: log f is features plus a Gaussian field, conditioned on the totals. See docs/kriging.md."""

from cellfield.methods.kriging.blocks.joining import fit_blocks
from cellfield.methods.kriging.blocks.layout import blocks_of
from cellfield.methods.kriging.whole import fit_whole
from cellfield.methods.problem import Fit, Problem, Run
from cellfield.model.settings import Settings

__all__ = ["fit"]


def fit(problem: Problem, settings: Settings, run: Run) -> Fit:
    """Estimate the field, with 90% intervals unless the settings turn them off.

    The totals are kept on the problem's patches, unless its shares are soft or the coverage is ``radio``.
    """
    run.progress(0, "Kriging")
    noisy = settings.coverage == "radio" or problem.coverage.soft
    if len(blocks := blocks_of(problem, radio=noisy and not problem.coverage.soft)) > 1:
        return fit_blocks(problem, blocks, settings, noisy, run)
    return fit_whole(problem, settings, noisy, run.progress)
