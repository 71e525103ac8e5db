"""The synthetic city's postcode zones, with the counts of Loh's two studies."""

import geopandas as gpd
import numpy as np
import shapely
from land import DISTRICTS, SIZE, SOUTH, WEST, Land, rough

ZONES = 150
# The true fall, per km from the business centre, in the log share of residents who commute to it.
SLOPE_EAST, SLOPE_WEST = -0.30, -0.18


def heart(district: str) -> tuple[float, float]:
    x, y = DISTRICTS[district]
    return WEST + x * SIZE, SOUTH + y * SIZE


def make_zones(land: Land, random: np.random.Generator) -> gpd.GeoDataFrame:
    grid, residents = land.grid, land.features["population"]
    centres = np.column_stack([grid.x, grid.y])
    weights = np.sqrt(residents + 15)
    seeds = centres[random.choice(len(grid), ZONES, replace=False, p=weights / weights.sum())]
    for _ in range(3):
        zone_of = np.linalg.norm(centres[:, None] - seeds, axis=2).argmin(axis=1)
        seeds = np.array(
            [np.average(centres[zone_of == zone], 0, weights[zone_of == zone]) for zone in range(ZONES)]
        )
    seeds = seeds[np.lexsort((seeds[:, 0], -(seeds[:, 1] // 1500)))]
    zone_of = np.linalg.norm(centres[:, None] - seeds, axis=2).argmin(axis=1)
    region = shapely.union_all(land.districts.geometry.to_numpy())
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=region, ordered=True)
    shapes = shapely.buffer(shapely.intersection(shapely.get_parts(cells), region, grid_size=1), 0)

    def noise(spatial: float, independent: float) -> np.ndarray:
        field = rough(random, 15)[grid.rows, grid.columns]
        smooth = np.bincount(zone_of, field) / np.bincount(zone_of)
        return np.exp(spatial * smooth + random.normal(0, independent, ZONES))

    population = np.bincount(zone_of, residents)
    east, north = (seeds - heart("Exchange")).T / 1000
    slope = np.where(east > 0, SLOPE_EAST, SLOPE_WEST)
    commuters = population * 0.025 * np.exp(slope * np.hypot(east, north)) * noise(0.12, 0.06)
    visitors = population * 0.012 * np.exp(-0.1 * np.hypot(*(seeds - heart("Stadium")).T) / 1000)
    # The event draws its crowd from the north-west more than an ordinary Saturday does.
    draw = 2.5 * np.exp(0.07 * (north - east)) * noise(0.2, 0.08)
    columns = {
        "postcode": [f"{number:04d}" for number in range(101, 101 + ZONES)],
        "population": population.astype(int),
        "census_commuters": random.poisson(commuters * noise(0.3, 0.06)),
        "phone_commuters": random.poisson(commuters),
        "event_visitors": random.poisson(visitors * draw),
        "ordinary_visitors": random.poisson(visitors),
    }
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=grid.crs)
