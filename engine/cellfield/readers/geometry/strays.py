"""Telling positions that were geocoded wrongly from the far parts of a real network."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Integers

_EARTH_METRES = 6_371_000
# Places this near each other, or a few times their usual spacing, are one group.
_LINK_METRES, _LINK_SPACINGS = 15_000, 4
# A group is a town if it has this many places, or three or more that are this share of all.
_TOWN_PLACES, _TOWN_SHARE = 8, 0.1
# A scattered place is a stray if it is this far from every town, and three times the towns' joint radius.
FAR_METRES = 40_000
# Any more scattered places than this, in number or in share, are the countryside of a wider network.
_MOST_SCATTERED, _SCATTERED_SHARE = 100, 0.2
# Whatever their number, scattered places are strays beyond a gap this wide and twice their distance.
_GAP_METRES = 100_000
# A small town is a batch of wrong positions if it is this far off, and ten times the main one's radius.
_ABROAD_METRES = 1_000_000


def find_strays(lon: Floats, lat: Floats) -> Flags:
    """The positions that do not belong with the rest. A second city or a whole country's network does."""
    codes, places = _distinct(lon, lat)
    points = _in_space(places.real, places.imag)
    away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    if away.max() < FAR_METRES / 2:
        return np.zeros(len(lon), bool)
    groups = group_places(points)
    sizes = np.bincount(groups)
    main = groups == groups[np.lexsort((away, -sizes[groups]))[0]]
    in_town = are_towns(sizes)[groups] | main
    wrong = _misplaced_towns(places, points, groups, main) & in_town
    in_town &= ~wrong
    stray = ~in_town & beyond_gap(away)
    scattered = ~in_town & ~wrong
    if scattered.sum() <= min(_MOST_SCATTERED, _SCATTERED_SHARE * len(places)):
        reach = max(FAR_METRES, 3 * _radius(points[in_town]))
        stray |= KDTree(points[in_town]).query(points)[0] > reach
    return (stray | wrong)[codes]


def beyond_gap(away: Floats) -> Flags:
    """Which distances from the middle come after a wide gap among the farther half."""
    ranked = np.sort(away)[len(away) // 2 :]
    gaps = np.flatnonzero(np.diff(ranked) > np.maximum(_GAP_METRES, 2 * ranked[:-1]))
    return away > (ranked[gaps[0]] if len(gaps) else np.inf)


def distances_from_middle(lon: Floats, lat: Floats) -> Floats:
    points = _in_space(lon, lat)
    return np.linalg.norm(points - np.median(points, axis=0), axis=1)


def group_places(points: Floats) -> Integers:
    """Each distinct point's group: those that a chain of short steps joins. The points are in metres."""
    usual = np.median(KDTree(points).query(points, k=2)[0][:, 1]) if len(points) > 1 else 0
    # A few far-flung places have no usual spacing to speak of.
    link = max(_LINK_METRES, _LINK_SPACINGS * usual if len(points) >= _TOWN_PLACES else 0)
    # Snapped first, which bounds the number of pairs in a dense city.
    spots, spot_of = np.unique(np.rint(points / (link / 4)), axis=0, return_inverse=True)
    pairs = KDTree(spots).query_pairs(4, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(spots), len(spots)))
    return connected_components(links, directed=False)[1][spot_of.ravel()]


def are_towns(sizes: Integers) -> Flags:
    return sizes >= min(_TOWN_PLACES, max(3, _TOWN_SHARE * sizes.sum()))


def _misplaced_towns(places: np.ndarray, points: Floats, groups: Integers, main: Flags) -> Flags:
    """Groups that mirror the main one, as swapped axes or a lost sign do, or are too far to map with it."""
    tree, radius = KDTree(points[main]), _radius(points[main])
    distance, sizes = tree.query(points)[0], np.bincount(groups)
    lon, lat = places.real, places.imag
    mirrors = ((lat, lon), (-lon, lat), (lon, -lat), (-lon, -lat))
    mirrored = np.min([tree.query(_in_space(*each))[0] for each in mirrors], axis=0) < _LINK_METRES
    small = sizes[groups] < _TOWN_SHARE * len(places)
    wrong = (
        (mirrored & (distance > max(_GAP_METRES, 10 * radius)))
        | (small & (distance > max(_ABROAD_METRES, 10 * radius)) & (main.mean() > 0.5))
        | (distance > 1000 * limits.SPAN_KILOMETRES)
    )
    return (np.bincount(groups, wrong) > 0.8 * sizes)[groups]


def _distinct(lon: Floats, lat: Floats) -> tuple[Integers, np.ndarray]:
    """To about 100 m, so that a mast's antennas are one place."""
    places, codes = np.unique(lon.round(3) + 1j * lat.round(3), return_inverse=True)
    return codes, places


def _in_space(lon: Floats, lat: Floats) -> Floats:
    """Metres from the Earth's centre, where distances need no projection and longitude has no seam."""
    lon, lat = np.radians(lon), np.radians(lat)
    return _EARTH_METRES * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )


def _radius(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0))) / 2
