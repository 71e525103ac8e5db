"""`cellfield.reconstruct`."""

from cellfield.api.calling import SAVED, CoverageName, Features, Network, Placement, Solver, analysis
from cellfield.dataset import Dataset
from cellfield.model.options import MapOptions
from cellfield.results.field import Field


@analysis(MapOptions)
def reconstruct(
    dataset: Dataset,
    method: str | None = None,
    *,
    period: str | None = SAVED,
    features: Features = SAVED,
    coverage: CoverageName = SAVED,
    residents: str | None = SAVED,
    min_count: float = SAVED,
    intervals: bool = SAVED,
    lam: float = SAVED,
    rho: float | None = SAVED,
    solver: Solver = SAVED,
    max_iterations: int = SAVED,
    bandwidth: float = SAVED,
    cutoff: bool = SAVED,
    station_count: int | None = SAVED,
    network: Network = SAVED,
    seed: int = SAVED,
    placement: Placement = SAVED,
    scheduler: str | None = None,
) -> Field:
    """Estimate the activity in every square from the stations' totals.

    A setting that is not given takes the dataset's saved value, or else the default below. One that the
    method does not read gives a warning.

    Parameters
    ----------
    dataset
        From `cellfield.load`; or the name of a saved dataset, such as ``"sample"``.
    method
        ``kriging`` (the default), ``patched``, ``ssr-stations``, ``ssr``, ``css``, ``kde``, ``kde-fixed``
        or ``em``; or ``truth``, where the dataset has one.
    period
        A label in the data, a name such as ``morning``, or a window such as ``weekdays 22:00-02:00``.
        By default, all the time.
    features
        The features that ssr, css and kriging use: their names, or ``"all"``. None by default.
    coverage
        Who serves each square: the ``nearest`` station, or several by ``radio``. With ``auto``, the default
        for kriging, the totals decide. The default is radio for em, and nearest for the other methods.
    residents
        Scales the result to people: a feature that counts residents, or a census file's path, perhaps as
        ``FILE:COLUMN``. That may be a GeoTIFF, polygons, points, or a table of INSPIRE, H3 or JIS mesh ids.
    min_count
        Squares and zones of this many people or fewer are left empty in every table, figure and file.
    intervals
        Whether kriging gives 90% intervals. Default True.
    lam
        Smoothness λ of ssr and css, with a square's side as the unit of length. Default 10.
    rho
        ADMM's step ρ, which changes the path of css but not its answer. Default 10√λ.
    solver
        How css is solved. Default ``admm``.
    max_iterations
        ADMM stops here with a warning. Default 20,000.
    bandwidth
        KDE's h0 in metres. Default 500.
    cutoff
        Cut KDE's kernels off at one bandwidth, as Yang et al. print them.
    station_count
        Simulate this many stations from the truth. A dataset with no stations of its own gets 200.
    network
        Whether simulated phones use the nearest mast (``ideal``, the default), or sectors under radio.
    seed, placement
        Which network is simulated, and whether its masts are drawn by ``activity`` or are ``uniform``.
    scheduler
        The address of a Dask scheduler, whose workers then krige the blocks of a region of more than
        300,000 squares. The result is the same.

    Returns
    -------
    Field
        A value per square, with kriging's intervals. It can be summed by zone, plotted and saved.

    Examples
    --------
    >>> import cellfield
    >>> field = cellfield.reconstruct("sample", period="working day morning", features="all")
    >>> field.unit
    'volume per square in 3 h'
    >>> districts = field.sum_by("districts").to_dataframe()
    >>> districts.nlargest(1, "estimate")["name"].item()
    'Exchange'
    """
