"""The public analyses. Each is a documented signature, whose arguments `analysis` hands to its run."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import shapely

from cellfield.api.calling import SAVED, analysis
from cellfield.base.progress import Progress, silent
from cellfield.change.difference import Difference
from cellfield.change.events.result import Events
from cellfield.change.rhythms.result import Rhythms
from cellfield.change.slots.result import FieldSeries
from cellfield.dataset import Dataset
from cellfield.evaluation.study import Evaluation
from cellfield.model.options import (
    DifferenceOptions,
    EvaluationOptions,
    EventOptions,
    MapOptions,
    PlaceOptions,
    RhythmOptions,
    SeriesOptions,
)
from cellfield.places.card import Card
from cellfield.ratios.result import Ratios
from cellfield.ratios.settings import RatioOptions
from cellfield.readers.geometry.crs import CRSLike
from cellfield.readers.parsing.tables import Source
from cellfield.results.field import Field
from cellfield.results.places import Zones

Features: TypeAlias = str | Sequence[str] | None
CoverageName: TypeAlias = Literal["auto", "nearest", "radio"] | None
Solver: TypeAlias = Literal["admm", "osqp"]
Placement: TypeAlias = Literal["activity", "uniform"]
Network: TypeAlias = Literal["ideal", "realistic"]
Where: TypeAlias = str | Sequence[float] | Sequence[Sequence[float]] | shapely.Point | shapely.Polygon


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


@analysis(DifferenceOptions, period_intervals=True)
def difference(
    dataset: Dataset,
    period: str,
    baseline: str,
    method: str | None = None,
    *,
    measure: str = "absolute",
    keep_outages: bool = False,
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
) -> Difference:
    """Map what changes from `baseline` to `period`.

    Volumes over windows of unequal length are compared per hour.

    Parameters
    ----------
    period, baseline
        Periods as for `cellfield.reconstruct`. With four days of totals or more, the baseline may be
        ``usual``: the same period as it is on a usual day.
    method
        Any method of `cellfield.reconstruct`, or ``truth`` where the dataset has one.
    measure
        ``absolute``; ``percent`` of the baseline; or ``share``, the change in each square's share of
        the city in percentage points, which removes a city-wide rise.
    keep_outages
        Map stations that fell silent as they are. By default their usual totals stand in, with a warning.
    intervals
        Whether kriging gives 90% intervals. Default True.
    features, coverage, residents, min_count, lam, rho, solver, max_iterations, bandwidth, cutoff
        As for `cellfield.reconstruct`.
    station_count, network, seed, placement
        The simulated network, as for `cellfield.reconstruct`.

    Returns
    -------
    Difference
        The change in each square, with `hot_spots` and `sum_by`. Kriging gives 90% intervals, which are far
        narrower for zones than for single squares.

    Examples
    --------
    >>> import cellfield
    >>> city = cellfield.load("sample")
    >>> change = cellfield.difference(city, "event day evening", "weekend day evening", "patched")
    >>> change.hot_spots().loc[0, ["district", "clear"]].tolist() == ["Stadium", 1]
    True
    """


@analysis(SeriesOptions)
def series(
    dataset: Dataset,
    method: str | None = None,
    *,
    period: str | None = None,
    scheduler: str | None = None,
    features: Features = SAVED,
    coverage: CoverageName = SAVED,
    residents: str | None = SAVED,
    min_count: float = SAVED,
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
) -> FieldSeries:
    """Estimate the activity in every square in every slot.

    Kriging fits a few typical slots in full and mixes them for each of the others, so a month costs little
    more than those few. The other methods fit each slot. There are no intervals.

    Parameters
    ----------
    dataset
        From `cellfield.load`.
    method
        Any method of `cellfield.reconstruct`, or ``truth`` where the dataset has one.
    period
        The slots to map, such as ``2025-06-11`` or ``weekdays morning``. By default, all of them.
    scheduler
        The address of a Dask scheduler to do the work, with the same result.
    features, coverage, residents, min_count, lam, rho, solver, max_iterations, bandwidth, cutoff
        As for `cellfield.reconstruct`.
    station_count, network, seed, placement
        The simulated network, as for `cellfield.reconstruct`.

    Returns
    -------
    FieldSeries
        Its `sum_by` gives the same slots by zone, and its `save` streams them to a file.

    Examples
    --------
    >>> import cellfield
    >>> day = cellfield.series("sample", "patched", period="2025-06-11")
    >>> day.times[9]
    '2025-06-11T09:00'
    >>> list(day.sum_by("districts").to_dataframe())
    ['name', 'time', 'estimate']
    """


@analysis(EventOptions)
def events(
    dataset: Dataset,
    *,
    period: str | None = None,
    coverage: CoverageName = None,
    features: Features = None,
    residents: str | None = None,
    min_count: float | None = None,
    method: str | None = None,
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
) -> Events:
    """Find the surges, drops and outages in a record of totals, without being told where or when.

    Each total is compared with the same time on like days and with the rest of the city. A week is enough.

    Parameters
    ----------
    dataset
        Totals with dates and times, on four days or more.
    period
        List only the events that touch this period. What is usual is still learnt from the whole record.
    coverage
        Who is taken to serve each square when an event is placed. By default, sectors overlap as under
        radio and other stations serve what is nearest. It does not change which totals are unusual.
    method, features, lam, rho, solver, max_iterations, bandwidth, cutoff
        How `Events.map` maps an event, as for `cellfield.reconstruct`.
    station_count, network, seed, placement
        The simulated network, as for `cellfield.reconstruct`.
    residents
        A feature that counts residents, by which `Events.map` is scaled to people.
    min_count
        Maps withhold squares of this many people or fewer; so does the list, if the totals count people.

    Returns
    -------
    Events
        One row per event, the largest excess first.

    Examples
    --------
    >>> import cellfield
    >>> found = cellfield.events(cellfield.load("sample-operator")).to_dataframe()
    >>> found.loc[0, ["kind", "start", "district"]].tolist()
    ['surge', '2025-06-21T17:00', 'Stadium']
    """


@analysis(RhythmOptions)
def rhythms(
    dataset: Dataset,
    method: str | None = None,
    *,
    sum_by: "Zones | None" = None,
    groups: int | None = None,
    period: str | None = None,
    features: Features = SAVED,
    coverage: CoverageName = SAVED,
    residents: str | None = SAVED,
    min_count: float = SAVED,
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
) -> Rhythms:
    """Group places by the shape of their usual weekday and weekend day.

    Each group is named for the time when it holds its largest share of the city: ``home`` (at night),
    ``work``, ``evening``, ``weekend`` or ``commute``; or ``mixed`` if it keeps the city's own hours.

    Parameters
    ----------
    dataset
        From `cellfield.load`, with totals for at least four times of day.
    method
        Any method of `cellfield.reconstruct`, or ``truth`` where the dataset has one.
    sum_by
        ``"districts"``, or a polygon file or GeoDataFrame, to group zones in place of squares.
    groups
        How many groups to make. By default the data decides.
    period
        The days to learn from, such as ``2025-06-02..2025-06-15``. By default, all of them.
    features, coverage, residents, min_count, lam, rho, solver, max_iterations, bandwidth, cutoff
        As for `cellfield.reconstruct`.
    station_count, network, seed, placement
        The simulated network, as for `cellfield.reconstruct`.

    Returns
    -------
    Rhythms
        Each place's group, with the groups' `summary` and `curves`.

    Examples
    --------
    >>> import cellfield
    >>> found = cellfield.rhythms("sample", "patched", sum_by="districts")
    >>> found.to_dataframe().set_index("name").loc[["Exchange", "Northfield"], "rhythm"].tolist()
    ['work', 'home']
    """


@analysis(PlaceOptions)
def place(
    dataset: Dataset,
    where: Where,
    *,
    radius: float | None = None,
    versus: Where | None = None,
    period: str | None = SAVED,
    features: Features = SAVED,
    coverage: CoverageName = SAVED,
    residents: str | None = SAVED,
    min_count: float = SAVED,
    station_count: int | None = SAVED,
    network: Network = SAVED,
    seed: int = SAVED,
    placement: Placement = SAVED,
) -> Card:
    """Say how much is in a place by kriging, how it ranks, how its day and week go, and what happened there.

    A setting that is not given takes the dataset's saved value.

    Parameters
    ----------
    dataset
        From `cellfield.load`; or the name of a saved dataset, such as ``"sample"``.
    where
        A district's name. Or a point, for the square that holds it: a landmark, a station's id, or a
        longitude and latitude. Or the longitudes and latitudes of an outline's corners, as pairs or as a
        polygon without holes. Text such as ``"500 m around City Stadium"`` names a circle.
    radius
        In metres, to take a circle around each point in place of its square.
    versus
        A second place to compare with, given in the same way.
    period, features, coverage, residents, min_count, station_count, network, seed, placement
        As for `cellfield.reconstruct`. The day, the week and the events are those of the whole record.

    Returns
    -------
    Card
        A row per place, with its `courses` and `events`. Saved as .pdf or .png, it is one page.

    Examples
    --------
    >>> import cellfield
    >>> card = cellfield.place("sample", "Old Town", versus="Great Park", period="morning")
    >>> card.to_dataframe()["name"].tolist()
    ['Old Town', 'Great Park']
    """


@analysis(EvaluationOptions)
def evaluate(
    dataset: Dataset,
    *,
    seeds: int = 5,
    progress: Progress = silent,
    method: str | None = None,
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
) -> Evaluation:
    """Compare the methods: against the truth where there is one, and on held-out stations always.

    The other arguments are those of `cellfield.reconstruct`. The variants with features use all of them
    unless some are named. `method`, `intervals` and `residents` have no effect here. If the totals count
    people, `min_count` withholds values in the tables of districts and squares.

    Parameters
    ----------
    seeds
        How many networks of each size are simulated from the truth. Sweeps use the first three.
    progress
        Called with the fraction done and the step under way.

    Returns
    -------
    Evaluation
        Its `tables` by name, the `recommended` method and settings, and a `finding` in one sentence.

    Examples
    --------
    >>> import cellfield, numpy as np, pandas as pd
    >>> lon, lat = np.random.default_rng(0).uniform(0, 0.03, (2, 30))
    >>> towers = pd.DataFrame({"lon": 9 + lon, "lat": 45 + lat, "total": 1 + 1000 * lon})
    >>> town = cellfield.load(stations=towers, square_size=250)
    >>> sorted(cellfield.evaluate(town).recommended)
    ['bandwidth', 'lam', 'method']
    """


@analysis(RatioOptions)
def ratio(
    zones: Source | Dataset,
    numerator: str,
    denominator: str,
    method: str = "bym",
    *,
    totals: Source | None = None,
    id: str | None = None,
    threshold: float | None = None,
    neighbours: Source | None = None,
    radius: float | None = None,
    features: str | Iterable[str] = (),
    point: tuple[float, float] | None = None,
    terms: str | Iterable[str] = (),
    dispersion: float | str | None = None,
    bandwidth: float | None = None,
    min_count: float = 0,
    by: str | None = None,
    reconstruction: Mapping[str, Any] | None = None,
    crs: CRSLike | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | Mapping[str, str] | None = None,
    population: str | None = None,
    per: int = 1000,
) -> Ratios:
    """Map one count against another, zone by zone, by the methods of Loh (2013).

    Parameters
    ----------
    zones
        A layer or table, as a path or a data frame; or a dataset, for its own zones or with `by`. A saved
        dataset's path and the words ``"sample"`` and ``"sample-operator"`` work too.
    numerator, denominator
        Two columns; with `by`, two periods.
    method
        ``raw``; ``threshold``, which pools each zone with its nearest; ``bym``, a Poisson model with
        spatial and independent errors; or ``kernel``, the adaptive relative risk.
    totals
        A table of counts, such as a census's, to join to the zones by id.
    id
        The column that names the zones. By default it is found by its header, or by matching `totals`.
    threshold
        The T that a pool's denominators must reach. By default, the one that minimises C(T).
    neighbours
        A table with a pair of ids on each row. With it, the zones need no geometry.
    radius
        Or neighbours are the zones whose centroids are within this many metres. With neither, they touch.
    features
        Columns to use as covariates in bym, or ``"all"``. Text is taken as categories.
    point
        The longitude and latitude that `terms` refer to.
    terms
        Any of ``distance`` in km (the default with a point), ``sides`` for a separate slope of distance on
        the west and on the east, and ``west`` for a step between them.
    dispersion
        The k in Var U = k·μ, or ``"estimate"``. By default 1 for whole counts, and estimated for volumes.
    bandwidth
        The kernel's h0 in metres. By default, Scott's rule.
    min_count
        Leave every value empty for zones whose numerator or denominator is this or less. 0 is off.
    population, per
        Add the column ``rate``: the numerator per so many of this column, which may be the denominator.
    by
        ``patch`` compares the stations' totals in two periods, and ``district`` the districts' sums of
        the reconstructed fields.
    reconstruction
        With `by`, the method and settings of `cellfield.reconstruct`: ``{"method": "css", "lam": 5}``.
    crs
        For x and y columns, or a layer that states none.
    where
        The rows of `zones` and `totals` to keep, by column: ``{"year": 2020}``, or a list of values.
    sheet
        A workbook's sheet; or those by input: ``{"totals": "2020"}``.

    Returns
    -------
    Ratios
        A ratio per zone, with the method's intervals, coefficients and notes.

    Examples
    --------
    >>> import cellfield, pandas as pd
    >>> zones = pd.DataFrame({"zone": ["a", "b"], "phones": [10, 60], "people": [100, 200]})
    >>> cellfield.ratio(zones, "phones", "people", "raw").values.tolist()
    [0.1, 0.3]
    """
