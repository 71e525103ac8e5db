"""`cellfield.reconstruct`."""

from typing import Any

from cellfield.base.errors import warn
from cellfield.dataset import Dataset
from cellfield.results.field import Field
from cellfield.results.reconstruction import fit_field


def reconstruct(dataset: Dataset, method: str | None = None, **settings: Any) -> Field:
    """Estimate the activity in every square from the stations' totals.

    A setting that is not given takes the dataset's saved value, or else the default below.

    Parameters
    ----------
    dataset
        From `cellfield.load`.
    method
        ``kriging`` (the default), ``patched``, ``ssr-stations``, ``ssr``, ``css``, ``kde`` or ``kde-fixed``.
    period : str
        A label in the data, a name such as ``morning``, or a window such as ``weekdays 22:00-02:00``.
    features : list of str, or "all"
        The features that ssr, css and kriging use. None by default.
    lam : float
        Smoothness λ of ssr and css, with a square's side as the unit of length. Default 10.
    rho : float
        ADMM's step ρ, which changes the path of css but not its answer. Default 10√λ.
    solver : {"admm", "osqp"}
        How css is solved.
    max_iterations : int
        ADMM stops here with a warning. Default 20,000.
    bandwidth : float
        KDE's h0 in metres. Default 500.
    cutoff : bool
        Cut KDE's kernels off at one bandwidth, as Yang et al. print them.
    intervals : bool
        Whether kriging gives 90% intervals. Default True.
    station_count, seed, placement
        Simulate this many stations from the truth, drawn by ``activity`` or ``uniform``. A dataset with
        no stations of its own gets 200.
    """
    field = fit_field(dataset, dataset.settings.changed(**settings, method=method or dataset.settings.method))
    warn(field.fit.notes)
    return field
