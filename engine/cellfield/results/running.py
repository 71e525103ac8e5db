"""What a front end needs in order to follow a fit and to start it warm, without knowing the methods."""

from cellfield.methods.problem import Fit, Run

__all__ = ["Fit", "Run"]
