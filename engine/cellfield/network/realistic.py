"""A simulated network whose phones follow radio, not distance.

Its physics is on purpose not the estimator's. The estimator shares a square out smoothly by distance and
bearing. Here each phone takes the strongest signal, after Hata's path loss, a three-dimensional antenna
pattern with scattering, the shadows of buildings, and settings that no site plan shows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.model.grid import Grid
from cellfield.model.stations import INDOOR, MACRO, SMALL, Stations

# Phones placed at random in each square, and the nearest masts that each one listens to.
PHONES, HEARD = 12, 12
PHONE_HEIGHT = 1.5
# The side of the lattice of random numbers that shadows are read from.
SHADOW_LATTICE = 256
# Squares handled at once, which bounds the memory.
BLOCK = 20_000


@dataclass(frozen=True)
class World:
    """How one network behaves. Losses and spreads are in decibels.

    Attributes
    ----------
    slope
        The path loss per tenfold distance, relative to Hata's.
    shadow, shadow_metres
        The spread of the shadowing of a mast, and the distance over which it changes.
    sector_shadow
        The further shadowing of each sector, from reflections.
    fading
        The spread between phones in one place, from floors, bodies and late handovers.
    front_to_back
        The most that a sector loses behind itself, once scattering has filled its pattern in.
    beam_spread
        How much wider than the data sheet's that scattering makes a beam.
    gain
        The spread of each sector's power from what the plan says.
    aim_degrees
        The spread of each sector's true azimuth from the plan's.
    small, indoor
        The shares of masts that are small cells in the street, and cells inside a building.
    detailed
        Whether the plan gives each antenna's height, tilt, power, band and kind.
    """

    slope: float = 1.0
    shadow: float = 6.0
    shadow_metres: float = 120.0
    sector_shadow: float = 2.5
    fading: float = 3.0
    front_to_back: float = 16.0
    beam_spread: float = 1.3
    gain: float = 2.0
    aim_degrees: float = 8.0
    small: float = 0.05
    indoor: float = 0.02
    detailed: bool = True

    @classmethod
    def drawn(cls, random: np.random.Generator) -> "World":
        """One of a wide range of networks, in which the nearest mast serves about 45-75% of the phones."""
        uniform = random.uniform
        return cls(
            slope=uniform(0.9, 1.2),
            shadow=uniform(4, 8),
            shadow_metres=float(np.exp(uniform(np.log(50), np.log(300)))),
            sector_shadow=uniform(1.5, 3.5),
            fading=uniform(2, 4),
            front_to_back=uniform(12, 22),
            beam_spread=uniform(1.1, 1.6),
            gain=uniform(1, 3),
            aim_degrees=uniform(3, 15),
            small=uniform(0, 0.12),
            indoor=uniform(0, 0.04),
            detailed=bool(random.integers(2)),
        )


def realistic_network(
    grid: Grid, masts: Stations, seed: int, world: World | None = None
) -> tuple[Stations, sparse.csr_array]:
    """Sectors on some masts as a site plan would list them, and the share of each square that each serves.

    With no `world`, the seed draws one.
    """
    random = np.random.default_rng([seed, 1])
    world = world or World.drawn(random)
    mast_of, azimuths, antennas = _equip(masts, world, random)
    aimed = azimuths + random.normal(0, world.aim_degrees, len(mast_of))
    gains = random.normal(0, world.gain, len(mast_of))
    shadows = _Shadows(len(masts), len(mast_of), world, random)
    sectors = np.full((len(masts), np.bincount(mast_of).max()), -1)
    numbers = np.arange(len(mast_of)) - np.searchsorted(mast_of, mast_of)
    sectors[mast_of, numbers] = np.arange(len(mast_of))
    tree, served = KDTree(np.column_stack([masts.x, masts.y])), []
    for start in range(0, len(grid), BLOCK):
        centres = np.column_stack([grid.x, grid.y])[start : start + BLOCK]
        heard = tree.query(centres, k=list(range(1, min(HEARD, len(masts)) + 1)))[1]
        candidates = sectors[heard].reshape(len(centres), -1)
        mast, chosen = mast_of[candidates], []
        own = {name: values[candidates] for name, values in antennas.items()}
        for _ in range(PHONES):
            x, y = (centres + random.uniform(-0.5, 0.5, centres.shape) * [grid.width, grid.height]).T[
                ..., None
            ]
            signal = _signal(x - masts.x[mast], y - masts.y[mast], aimed[candidates], own, world)
            signal += gains[candidates] + shadows.at(x, y, mast, candidates)
            signal += random.normal(0, world.fading, signal.shape)
            best = np.where(candidates >= 0, signal, -np.inf).argmax(axis=1)
            chosen.append(candidates[np.arange(len(centres)), best])
        served.append(np.column_stack(chosen))
    squares = np.repeat(np.arange(len(grid)), PHONES)
    shares = sparse.csr_array(
        (np.full(len(squares), 1 / PHONES), (np.vstack(served).ravel(), squares)), (len(mast_of), len(grid))
    )
    ids = np.array([f"{name}-{number + 1}" for name, number in zip(masts.ids[mast_of], numbers, strict=True)])
    plan = antennas if world.detailed else {"kind": antennas["kind"]}
    return Stations(ids, masts.x[mast_of], masts.y[mast_of], azimuths, antennas=plan), shares


def _equip(
    masts: Stations, world: World, random: np.random.Generator
) -> tuple[Integers, Floats, dict[str, Floats]]:
    """Each sector's mast, azimuth and antenna. Most masts have three sectors, unevenly spaced."""
    count = len(masts)
    kinds = random.choice(
        [SMALL, INDOOR, MACRO], count, p=[world.small, world.indoor, 1 - world.small - world.indoor]
    )
    kinds[0] = MACRO
    sizes = np.where(kinds == MACRO, random.choice([2, 3, 4], count, p=[0.1, 0.85, 0.05]), 1)
    mast_of = np.repeat(np.arange(count), sizes)
    numbers, macro = np.arange(len(mast_of)) - np.searchsorted(mast_of, mast_of), kinds[mast_of] == MACRO
    turns = random.uniform(0, 360, count)[mast_of] + 360 * numbers / sizes[mast_of]
    azimuths = np.where(macro, (turns + random.normal(0, 15, len(turns))).round(-1) % 360, np.nan)
    heights = np.where(macro, random.lognormal(np.log(28), 0.25, count)[mast_of], 6).round()
    # Planners tilt an antenna down to end its beam short of the next mast.
    points = np.column_stack([masts.x, masts.y])
    spacing = np.minimum(KDTree(points).query(points, k=[3])[0][:, 0], 5000)[mast_of]
    tilts = np.degrees(np.arctan2(heights, 0.6 * spacing)) + random.normal(2, 1.2, len(mast_of))
    antennas = {
        "height": heights,
        "tilt": np.where(macro, tilts.clip(0, 12).round(), 0),
        "power": np.where(macro, random.choice([20.0, 40.0], count)[mast_of], 5.0),
        "frequency": np.where(
            macro, random.choice([800.0, 1800.0, 2100.0], count, p=[0.1, 0.6, 0.3])[mast_of], 2600
        ),
        "kind": kinds[mast_of],
    }
    return mast_of, azimuths, antennas


def _signal(
    east: Floats, north: Floats, azimuths: Floats, antennas: dict[str, Floats], world: World
) -> Floats:
    """The mean received power in dB, up to a constant."""
    metres, height, kind = np.hypot(east, north), antennas["height"], antennas["kind"]
    kilometres = np.hypot(metres, height - PHONE_HEIGHT) / 1000
    # Hata's urban loss. Operators offset most of a low band's advantage, to spread their load.
    slope = world.slope * (44.9 - 6.55 * np.log10(height))
    loss = slope * np.log10(kilometres) - 13.82 * np.log10(height) + 8 * np.log10(antennas["frequency"])
    # The 3GPP pattern, 65 by 10 degrees, widened by scattering.
    off = (np.degrees(np.arctan2(east, north)) - azimuths + 180) % 360 - 180
    below = np.degrees(np.arctan2(height - PHONE_HEIGHT, metres)) - antennas["tilt"]
    across, down = 12 * (off / (65 * world.beam_spread)) ** 2, 12 * (below / (10 * world.beam_spread)) ** 2
    pattern = 15 - np.minimum(across, world.front_to_back) - np.minimum(down, 12)
    # An indoor cell is behind walls for all but the phones within its building.
    walls = np.where((kind == INDOOR) & (metres > 60), 20, 0)
    return 10 * np.log10(antennas["power"]) + np.where(kind == MACRO, pattern, 10) - loss - walls


class _Shadows:
    """Shadowing that changes smoothly over the ground: each antenna reads one random map at its own shift."""

    def __init__(self, masts: int, sectors: int, world: World, random: np.random.Generator) -> None:
        noise = ndimage.gaussian_filter(random.normal(size=(SHADOW_LATTICE,) * 2), 1.5, mode="wrap")
        self._map, self._world = noise / noise.std(), world
        self._masts, self._sectors = (
            random.integers(SHADOW_LATTICE, size=(2, size)) for size in (masts, sectors)
        )

    def at(self, x: Floats, y: Floats, masts: Integers, sectors: Integers) -> Floats:
        # The map's correlation falls to 1/e over three of its steps.
        rows, columns = ((axis * 3 // self._world.shadow_metres).astype(np.int64) for axis in (y, x))

        def read(shifts: Integers) -> Floats:
            return self._map[(rows + shifts[0]) % SHADOW_LATTICE, (columns + shifts[1]) % SHADOW_LATTICE]

        world = self._world
        return world.shadow * read(self._masts[:, masts]) + world.sector_shadow * read(
            self._sectors[:, sectors]
        )
