"""How often auto names the right coverage from totals per mast, which is the hard case, and what it costs."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from benchmarks.accuracy import read_helsinki, served
from benchmarks.harness import MILAN, Row
from benchmarks.measured_world import by_mast, measured_network
from cellfield.evaluation.measures import normalised_error
from cellfield.loading.load import read_dataset
from cellfield.methods.choice import choose_coverage
from cellfield.model.settings import Settings
from cellfield.network.coverage import cover
from cellfield.network.realistic import World, realistic_network
from cellfield.network.simulation import simulate_stations
from cellfield.results.posing import pose, solve

# Masts stand with a density proportional to the activity to these powers, in turn.
SITINGS = 1, 0.6, 1, 0
# Networks of macro cells alone, whose luck is mild, are the hardest to tell from ideal ones.
MILD = World(small=0, indoor=0, gain=1.5)


def run(quick: bool) -> list[Row]:
    milan = read_dataset(squares=MILAN / "squares.csv", truth=MILAN / "truth.csv")
    cities = {
        "Milan": (milan, (20, 40, 100), 12),
        "Milan, no features": (replace(milan, features={}), (20, 40, 100), 12),
        "Helsinki": (read_helsinki(), (40, 250), 4),
    }
    rows = []
    for name, (city, counts, seeds) in cities.items():
        grid, activity = city.grid, city.truth_in(None)
        for count in counts:
            on_radio, on_ideal, costs = [], [], []
            for seed, power in zip(range(500, 500 + (2 if quick else seeds)), cycle(SITINGS)):
                masts = simulate_stations(grid, activity**power, count, seed)
                cells = (
                    realistic_network(grid, masts, seed, MILD)
                    if seed % 3
                    else measured_network(grid, masts, seed)
                )
                on_radio.append(choose_coverage(pose(served(city, *by_mast(*cells)), None)[0], Settings()))
                ideal = pose(served(city, masts, cover(grid, masts).matrix), None)[0]
                on_ideal.append(choose_coverage(ideal, Settings()))
                cost = 0.0
                if on_ideal[-1].radio:
                    fits = (
                        solve(ideal, Settings(coverage=each, features=tuple(city.features), intervals=False))
                        for each in ("radio", "nearest")
                    )
                    wrong, right = (normalised_error(fit.values, activity) for fit in fits)
                    cost = wrong / right - 1
                costs.append(cost)
            row = {"city": name, "masts": str(count)}
            for title, choices in {"radio": on_radio, "ideal": on_ideal}.items():
                radio, hedged = sum(each.radio for each in choices), sum(each.hedged for each in choices)
                row[f"{title} networks: radio, in doubt, nearest"] = (
                    f"{radio}, {hedged}, {len(choices) - radio - hedged}"
                )
            rows.append(row | {"cost on ideal: mean, most": f"{np.mean(costs):.1%}, {max(costs):.1%}"})
    return rows
