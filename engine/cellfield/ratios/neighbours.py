"""Which zones are neighbours: from a file, by distance, or by contiguity."""

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Texts
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.model.counts import Counts, link

# A gap is a sliver if it is under this share of the smaller zone's width, and under this many metres.
SLIVER_SHARE, SLIVER_METRES = 0.01, 25.0
# Beyond this the matrix is dense in effect, and the fit takes minutes and gigabytes.
MOST_LINKS = 2_000_000


def neighbours_of(counts: Counts, radius: float | None) -> sparse.csr_array:
    """Zones whose centroids are within `radius` metres; with no radius, the file's, or those that touch."""
    if radius is not None:
        return _within(counts, radius)
    if counts.links is not None:
        return counts.links
    if counts.geometry is None:
        raise InputError(
            "These zones have no geometry, so their neighbours are unknown. Give "
            f"{Option('neighbours')} with a pair of ids on each row, or a polygon layer, or a table "
            "with lon and lat columns."
        )
    return counts.cache.get("contiguity", lambda: _touching(areas_of(counts)))


def areas_of(counts: Counts) -> Texts:
    """Each zone's polygon. Zones given as points get the land that is nearest to them."""
    shapes = counts.shapes("This method").to_numpy()
    if (shapely.area(shapes) > 0).any():
        return shapes
    centroids = counts.centroids("This method")
    places, place_of = np.unique(centroids.round(2), axis=0, return_inverse=True)
    sites = shapely.multipoints(places)
    if len(places) == 1:
        return np.full(len(counts), shapely.buffer(sites, 1))
    spacing = np.median(KDTree(places).query(places, k=2)[0][:, 1])
    # Unclipped, the cells of far-apart points on the rim would meet somewhere outside the region.
    region = shapely.buffer(shapely.convex_hull(sites), spacing / 2)
    cells = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=region, ordered=True))
    return shapely.intersection(shapely.make_valid(cells), region)[place_of]


def _touching(polygons: Texts) -> sparse.csr_array:
    gaps = np.minimum(SLIVER_SHARE * np.sqrt(shapely.area(polygons)), SLIVER_METRES)
    first, second = shapely.STRtree(polygons).query(polygons, "dwithin", distance=gaps)
    near = sparse.csr_array((np.ones(len(first)), (first, second)), (len(polygons),) * 2)
    first, second = near.multiply(near.T).nonzero()
    return link(first, second, len(polygons))


def _within(counts: Counts, radius: float) -> sparse.csr_array:
    tree = KDTree(counts.centroids("A neighbour radius"))
    pairs = (tree.count_neighbors(tree, radius) - len(counts)) // 2
    if pairs > MOST_LINKS:
        raise InputError(
            f"A radius of {radius:,.0f} m gives each zone {2 * pairs / len(counts):,.0f} neighbours on "
            "average, too many to fit. Choose a smaller radius."
        )
    first, second = tree.query_pairs(radius, output_type="ndarray").T
    return link(first, second, len(counts))
