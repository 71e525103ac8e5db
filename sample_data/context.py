"""The synthetic city's roads, railway, river and landmarks, which give a map its bearings."""

import geopandas as gpd
import numpy as np
import shapely
from land import CRS, DISTRICTS, RING_ROAD, SHAPE, SIZE, SOUTH, WEST, avenues, river

# In squares east and north of the lattice's corner. The railway crosses the river at the eastern bridge.
RAILWAY = [(2, 53), (20, 54), (36, 50), (46.5, 45.5), (54, 40), (58, 33), (58.5, 27), (57, 21), (58, 2)]
# Each stands at the heart of a district.
LANDMARKS = {
    "City Stadium": "Stadium",
    "Central Station": "Station Quarter",
    "Bandstand": "Great Park",
    "Town Hall": "Old Town",
    "University Library": "University",
    "Night Market": "Lantern Quarter",
}


def make_context(districts: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """All the layers in one table, with the columns layer, name and geometry."""
    east = np.linspace(0, SHAPE[1], 4 * SHAPE[1])
    course, half_width = river(east)
    banks = [
        *zip(east, course - half_width, strict=True),
        *zip(east[::-1], (course + half_width)[::-1], strict=True),
    ]
    rows = [
        *(("roads", f"{name} Avenue", line) for name, line in avenues().items()),
        ("roads", "Ring Road", shapely.LineString(RING_ROAD.coords)),
        ("rails", "Main Line", shapely.LineString(RAILWAY)),
        ("water", "The River", shapely.Polygon(banks)),
        *(("landmarks", name, shapely.Point(np.add(DISTRICTS[at], 0.5))) for name, at in LANDMARKS.items()),
    ]
    layers, names, shapes = zip(*rows, strict=True)
    placed = shapely.transform(np.array(shapes), lambda squares: squares * SIZE + (WEST, SOUTH))
    # Widening and shrinking the city closes the gap that the river cuts through it.
    city = districts.union_all().buffer(4 * SIZE).buffer(-4 * SIZE)
    geometry = shapely.intersection(placed, city, grid_size=1)
    return gpd.GeoDataFrame({"layer": layers, "name": names}, geometry=geometry, crs=CRS)
