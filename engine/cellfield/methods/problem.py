"""What a method is given, and what it gives back. No truth is in either."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Flags, Floats, Integers
from cellfield.base.caching import Recent, cached_property
from cellfield.base.messages import Message, messages
from cellfield.base.progress import Progress, silent
from cellfield.methods.mesh import fill_gaps, stiffness
from cellfield.model.grid import Grid
from cellfield.model.stations import Stations
from cellfield.network.coverage import Coverage


@dataclass(frozen=True, eq=False)
class Problem:
    """One period's totals on one network: find f with ``matrix @ f == totals``.

    Attributes
    ----------
    station_totals
        A total for every station; NaN is unknown.
    feature_values
        All the dataset's features by name; `features` picks from them.
    patch_notes
        Warnings that hold only if the totals are kept on the patches.
    record
        Each station's mean over all the slots, if there are several. The coverage is judged on it, so that
        every period of a network gets the same one.
    """

    grid: Grid
    stations: Stations
    coverage: Coverage
    station_totals: Floats
    feature_values: Mapping[str, Floats] = field(default_factory=dict)
    patch_notes: tuple[str, ...] = ()
    record: Floats | None = None

    @cached_property
    def cache(self) -> Recent:
        """For what methods derive from these totals, such as the choice of coverage."""
        return Recent(4)

    @cached_property
    def rows(self) -> Integers:
        """The stations that have both a known total and a patch."""
        return np.flatnonzero(np.isfinite(self.station_totals) & (self.coverage.sizes > 0))

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A, for `rows` alone. Squares may be shared; those of unknown patches are in no row."""
        return self.coverage.matrix[self.rows]

    @cached_property
    def totals(self) -> Floats:
        """z, for `rows` alone."""
        return self.station_totals[self.rows]

    @cached_property
    def shared(self) -> bool:
        """Whether any square is split between stations."""
        return bool((self.matrix.data < 1).any())

    @cached_property
    def filled(self) -> Flags:
        """The squares that no known total covers."""
        return self.matrix.sum(axis=0) == 0

    @cached_property
    def patchless(self) -> Floats:
        """Per square, the totals of stations that stand in it but have no patch. Added after the fit."""
        lone = np.isfinite(self.station_totals) & (self.coverage.sizes == 0)
        return np.bincount(self.coverage.homes[lone], self.station_totals[lone], minlength=len(self.grid))

    @cached_property
    def patched(self) -> Floats:
        """Each total spread evenly over its patch, and unknown patches filled from their neighbours."""
        spread = self.matrix.T @ (self.totals / self.coverage.sizes[self.rows])
        known = self.matrix.sum(axis=0)
        return fill_gaps(self.grid, spread / np.where(self.filled, 1, known), self.filled)

    @cached_property
    def sites(self) -> Floats:
        """Where the point methods put each station: at its mast, or for a sector amid its wedge."""
        sites, sizes = np.column_stack([self.stations.x, self.stations.y]), self.coverage.sizes
        if self.stations.azimuths is not None:
            sectors = np.isfinite(self.stations.azimuths) & (sizes > 0)
            sums = self.coverage.matrix @ np.column_stack([self.grid.x, self.grid.y])
            sites[sectors] = sums[sectors] / sizes[sectors, None]
        return sites

    @cached_property
    def neighbours(self) -> Integers:
        """The pairs of rows of `matrix` whose patches adjoin."""
        return np.column_stack(
            sparse.triu(self.matrix @ abs(stiffness(self.grid)) @ self.matrix.T, k=1).nonzero()
        )

    def features(self, names: tuple[str, ...]) -> Floats:
        """The squares x features array of raw values; an unknown one takes the feature's median."""
        columns = np.zeros((len(self.grid), len(names)))
        for column, name in enumerate(names):
            values = self.feature_values[name]
            known = np.isfinite(values)
            if known.any():
                columns[:, column] = (
                    values if known.all() else np.where(known, values, np.median(values[known]))
                )
        return columns


@dataclass(frozen=True)
class Run:
    """How a fit is run, as opposed to what it computes.

    Attributes
    ----------
    progress
        Called now and then in a long fit. It raises `Cancelled` when the answer is no longer wanted.
    start
        The same method's last fit on this grid, which may make this one quicker.
    scheduler
        The address of a Dask scheduler, for a method that can share out its work.
    """

    progress: Progress = silent
    start: "Fit | None" = None
    scheduler: str | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's answer.

    Attributes
    ----------
    lower, upper
        90% intervals per square.
    draws
        Given a count, that many joint draws of the field (draws x squares), the same at every call. The
        caller may overwrite them.
    contributions
        By feature: for kriging, the factor on activity of a one standard deviation rise in the feature;
        for the additive methods, the volume added by one unit of it.
    residuals
        An iterations x 2 array of ADMM's relative primal and dual residuals.
    chosen
        Settings that the method chose itself.
    coverage
        The coverage that the fit stands on, for the problem's stations and squares. Its `kind` names it.
    coverage_reason
        A sentence or two on that coverage and how it was chosen. It is no warning.
    notes
        Warnings for the user.
    state
        Whatever helps a later fit to start from this one.
    """

    values: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    draws: Callable[[int], Floats] | None = None
    contributions: Mapping[str, float] = field(default_factory=dict)
    residuals: Floats | None = None
    chosen: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    state: Any = None
    coverage: Coverage | None = None
    coverage_reason: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", messages(self.notes))
        object.__setattr__(self, "coverage_reason", Message(self.coverage_reason))
