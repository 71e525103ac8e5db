"""Kriging: log f is features plus a Gaussian field, conditioned on the totals. See docs/kriging.md."""

from cellfield.methods.kriging.estimate import fit

__all__ = ["fit"]
