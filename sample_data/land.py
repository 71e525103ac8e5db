"""The synthetic city's ground: its outline, river, land uses, districts and features."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from scipy import ndimage

from cellfield.base.arrays import Floats
from cellfield.model.grid import Grid
from cellfield.model.outlines import outlines

SIZE = 200.0
SHAPE = (66, 78)
# In the open Mediterranean, so that the city cannot be taken for a real one.
CRS, WEST, SOUTH = 32631, 640_000.0, 4_600_000.0

# Each district's heart, in squares east and north of the lattice's corner.
DISTRICTS = {
    "Exchange": (41, 38),
    "Old Town": (33, 35),
    "Station Quarter": (46, 45),
    "Lantern Quarter": (35, 19),
    "Stadium": (60, 22),
    "Great Park": (24, 46),
    "University": (52, 34),
    "Northfield": (40, 56),
    "Orchard Hill": (14, 36),
    "Millside": (21, 17),
    "Southgate": (42, 12),
    "Eastbrook": (64, 42),
    "Foundry": (57, 53),
}
# Where the avenues meet.
HUB = np.array([39.0, 36.0])
RING_ROAD = shapely.Point(HUB).buffer(17).exterior


@dataclass(frozen=True)
class Land:
    """The grid, how much of each use every square has, and the features that a city would publish."""

    grid: Grid
    uses: dict[str, Floats]
    features: dict[str, Floats]
    districts: gpd.GeoDataFrame


def rough(random: np.random.Generator, reach: float) -> Floats:
    """A standard normal field on the lattice, with detail at every scale below `reach` squares."""
    up, across = np.meshgrid(*(np.fft.fftfreq(2 * side) for side in SHAPE), indexing="ij")
    spectrum = (reach**-2 + (2 * np.pi) ** 2 * (up**2 + across**2)) ** -0.8
    field = np.fft.ifft2(np.fft.fft2(random.normal(size=up.shape)) * spectrum).real[: SHAPE[0], : SHAPE[1]]
    return (field - field.mean()) / field.std()


def make_land(random: np.random.Generator) -> Land:
    north, east = np.indices(SHAPE) + 0.5
    # Distances are measured on warped ground, so that nothing is a neat circle.
    warped_east, warped_north = east + 1.3 * rough(random, 6), north + 1.3 * rough(random, 6)

    def away(x: float, y: float) -> Floats:
        return np.hypot(warped_east - x, warped_north - y)

    def near(district: str, reach: float) -> Floats:
        return np.exp(-((away(*DISTRICTS[district]) / reach) ** 1.5))

    def patchy(reach: float, strength: float) -> Floats:
        return np.exp(strength * rough(random, reach))

    def spot(district: str, reach: float) -> Floats:
        x, y = DISTRICTS[district]
        return np.exp(-((np.hypot(east - x - 0.5, north - y - 0.5) / reach) ** 2))

    inside = _region(random, east, north)
    centre = away(39, 35)
    roads = _roads(east, north)
    park = 1 / (1 + np.exp((away(*DISTRICTS["Great Park"]) - 6) / 0.5))
    fields = 1 / (1 + np.exp(-3 * (rough(random, 5) + (centre - 30) / 9 - 0.4)))
    green = np.maximum(park, fields)
    built = (1 - 0.95 * green) * patchy(4, 0.4)
    suburbs = sum(
        near(name, 6) for name in ("Northfield", "Orchard Hill", "Millside", "Southgate", "Eastbrook")
    )
    uses = {
        "homes": built
        * (1.3 * np.exp(-centre / 20) + 0.9 * suburbs)
        * (1 - 0.85 * near("Exchange", 6))
        * patchy(3, 0.45),
        "offices": built
        * (9 * near("Exchange", 4) + 1.3 * near("Foundry", 4) + 0.3 * np.exp(-centre / 12))
        * patchy(2, 0.45),
        "shops": built * (3.5 * near("Old Town", 3.5) + 1.2 * roads * np.exp(-centre / 20)) * patchy(2, 0.5),
        "campus": built * 3 * near("University", 2.5) * patchy(2, 0.4),
        "nightlife": built * (5 * near("Lantern Quarter", 2.8) + 0.8 * near("Old Town", 3)) * patchy(2, 0.5),
        "transit": 9 * spot("Station Quarter", 1.5) + 0.45 * roads * np.exp(-centre / 35) * patchy(3, 0.4),
        "leisure": 0.16 * park * patchy(2, 0.5) + 0.015,
        "stadium": spot("Stadium", 1.5) + 0.06 * near("Stadium", 4),
    }
    grid = Grid.from_mask(inside, SIZE, WEST, SOUTH, CRS)
    nearest = np.argmin([ndimage.gaussian_filter(away(*heart), 1.5) for heart in DISTRICTS.values()], axis=0)
    districts = gpd.GeoDataFrame({"name": list(DISTRICTS)}, geometry=outlines(grid, nearest[inside]), crs=CRS)
    uses = {name: use[inside] for name, use in uses.items()}
    return Land(grid, uses, _features(random, uses, green[inside], roads[inside]), districts)


def _region(random: np.random.Generator, east: Floats, north: Floats) -> Floats:
    """An irregular outline, less a river with four bridges."""
    radius = np.hypot((east - 39) / 35.5, (north - 33) / 29.3)
    land = ndimage.binary_opening(radius < 1 + 0.1 * ndimage.gaussian_filter(rough(random, 12), 1.2))
    land = ndimage.binary_fill_holes(land)
    course, half_width = river(east)
    land &= (np.abs(north - course) >= half_width) | np.isin(east - 0.5, (19, 34, 43, 58))
    parts, _ = ndimage.label(land)
    return land & (np.bincount(parts.ravel())[parts] >= 6)


def river(east: Floats) -> tuple[Floats, Floats]:
    """How far north the river runs, and half its width, in squares."""
    course = 28.5 + 4.2 * np.sin(east / 8.5 + 0.4) - 0.07 * (east - 39) + 1.1 * np.sin(east / 3.7)
    return course, 0.85 + east / 130


def avenues() -> dict[str, shapely.LineString]:
    """The radial roads, by the district that each runs through."""
    names = ("Northfield", "Orchard Hill", "Millside", "Southgate", "Eastbrook", "Stadium")
    return {name: shapely.LineString([HUB, HUB + 1.6 * (DISTRICTS[name] - HUB)]) for name in names}


def _roads(east: Floats, north: Floats) -> Floats:
    """Closeness to the ring road and the avenues."""
    network = shapely.union_all([*avenues().values(), RING_ROAD])
    return np.exp(-((shapely.distance(network, shapely.points(east, north)) / 0.8) ** 2))


def _features(
    random: np.random.Generator, uses: dict[str, Floats], green: Floats, roads: Floats
) -> dict[str, Floats]:
    """Liu et al.'s six features: each follows a land use, but as a noisy count."""

    def counted(rate: Floats, noise: float) -> Floats:
        return random.poisson(rate * random.lognormal(-(noise**2) / 2, noise, len(rate))).astype(float)

    trade = uses["offices"] + 1.5 * uses["shops"] + uses["nightlife"] + 0.25 * uses["homes"]
    return {
        "population": counted(330 * uses["homes"], 0.7),
        "green_share": np.clip(green + random.normal(0, 0.25, len(green)), 0, 1).round(2),
        "sport_centres": counted(0.05 * uses["homes"] + 0.4 * uses["leisure"] + 1.5 * uses["stadium"], 0.5),
        "universities": counted(0.5 * uses["campus"], 0.5),
        "businesses": counted(2.2 * trade, 0.9),
        "bus_stops": counted(0.35 * np.sqrt(uses["homes"]) + 0.8 * roads + 0.3 * uses["transit"], 0.4),
    }
