"""Two counts per zone: what every ratio method starts from."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse

from cellfield.base.arrays import Flags, Floats, Integers, Texts
from cellfield.base.caching import Recent, cached_property
from cellfield.base.errors import InputError
from cellfield.base.suppress import suppressed


@dataclass(frozen=True, eq=False)
class Counts:
    """A numerator U and a denominator V per zone. Threads may share one.

    Attributes
    ----------
    ids
        Unique, as text.
    numerator, denominator
        Not negative; NaN is unknown.
    geometry
        Each zone's polygon or point in a CRS in metres; none is missing.
    features
        The other columns: floats with NaN for unknown, or objects (text, or None for unknown). In place of
        a column that cannot be read stands the message that says why.
    sums
        Where `features` are means over each zone's squares, the sums of those that are counts.
    feature_notes
        What was repaired in a feature, to be said if it is used.
    codes
        The features that are ids or row numbers, however numeric they look.
    links
        Neighbours from a file: symmetric, of ones, with an empty diagonal.
    volumes
        Whether the numerator is known not to be a count, so that Poisson errors do not hold for it.
    time_scale
        The factor already in `denominator` that brings its period to the length of the numerator's.
    source
        How the counts were made, as JSON values, for the exports.
    """

    ids: Texts
    numerator: Floats
    denominator: Floats
    geometry: gpd.GeoSeries | None = None
    features: Mapping[str, Any] = field(default_factory=dict)
    sums: Mapping[str, Floats] | None = None
    feature_notes: Mapping[str, str] = field(default_factory=dict)
    codes: frozenset[str] = frozenset()
    links: sparse.csr_array | None = None
    id_name: str = "zone"
    numerator_name: str = "numerator"
    denominator_name: str = "denominator"
    volumes: bool = False
    time_scale: float = 1.0
    credit: str = ""
    source: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.defined.any():
            raise InputError(
                f"No zone has both a known {self.numerator_name} and a {self.denominator_name} above zero, "
                "so there is no ratio to map. Choose another denominator."
            )

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def known(self) -> Flags:
        return np.isfinite(self.numerator) & np.isfinite(self.denominator)

    @cached_property
    def defined(self) -> Flags:
        """The zones that have a raw ratio."""
        return self.known & (self.denominator > 0)

    @cached_property
    def raw(self) -> Floats:
        return np.divide(self.numerator, self.denominator, np.full(len(self), np.nan), where=self.defined)

    @cached_property
    def addends(self) -> tuple[Floats, Floats]:
        """U and V for sums over zones: a zone that lacks either adds to neither."""
        return np.where(self.known, self.numerator, 0.0), np.where(self.known, self.denominator, 0.0)

    @cached_property
    def overall(self) -> float:
        """ΣU / ΣV."""
        numerator, denominator = self.addends
        return float(numerator.sum() / denominator.sum())

    @cached_property
    def cache(self) -> Recent:
        """For what does not change with every control: neighbours, C(T), the dispersion."""
        return Recent(12)

    def small(self, min_count: float) -> Flags:
        """The zones whose numerator or denominator, as it was counted, is to be suppressed."""
        denominator = (self.denominator / self.time_scale).round(9)
        return suppressed(self.numerator, min_count) | suppressed(denominator, min_count)

    def overall_above(self, min_count: float) -> float:
        """ΣU / ΣV without the small zones, whose counts a subtraction would give away; NaN if all are."""
        numerator, denominator = (values[~self.small(min_count)].sum() for values in self.addends)
        return float(numerator / denominator) if denominator else np.nan

    def shapes(self, purpose: str) -> gpd.GeoSeries:
        """The geometry; without it, a refusal that names what needs it."""
        if self.geometry is None:
            raise InputError(
                f"{purpose} needs to know where the zones are, and these have no geometry. "
                "Give a polygon layer, or a table with lon and lat columns."
            )
        return self.geometry

    def centroids(self, purpose: str) -> Floats:
        """Zones x 2, in metres."""
        shapes = self.shapes(purpose).to_numpy()
        return self.cache.get("centroids", lambda: shapely.get_coordinates(shapely.centroid(shapes)))


def numbered_ids(ids: Texts) -> Texts:
    """Ids made unique: the second ``a`` becomes ``a (2)``."""
    taken, copies, names = set(ids), Counter[str](), ids.copy()
    for row, name in enumerate(ids):
        copies[name] += 1
        if copies[name] > 1:
            while (numbered := f"{name} ({copies[name]})") in taken:
                copies[name] += 1
            names[row] = numbered
    return names


def link(first: Integers, second: Integers, size: int) -> sparse.csr_array:
    """The symmetric matrix of ones for pairs listed once or twice. A zone is not its own neighbour."""
    first, second = first[first != second], second[first != second]
    links = sparse.csr_array(
        (np.ones(2 * len(first)), (np.r_[first, second], np.r_[second, first])), (size, size)
    )
    links.data[:] = 1
    return links
