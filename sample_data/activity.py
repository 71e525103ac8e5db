"""The synthetic city's hourly activity on a working day, a weekend day and the event day."""

import numpy as np
from land import Land, rough

from cellfield.model.series import Series, Timeline

DAYS = {"working day": "2025-06-11", "weekend day": "2025-06-14", "event day": "2025-06-21"}

# How busy each land use is at some hours; the hours between are interpolated.
WORKING = {
    "homes": {0: 0.75, 3: 0.6, 5: 0.6, 7: 0.8, 9: 0.24, 12: 0.26, 16: 0.36, 19: 0.95, 21: 1.1, 23: 0.8},
    "offices": {0: 0.03, 6: 0.04, 8: 0.55, 9: 1, 11: 1.05, 13: 0.8, 15: 1.05, 17: 0.7, 19: 0.2, 23: 0.04},
    "shops": {0: 0.05, 6: 0.04, 9: 0.35, 11: 0.6, 13: 1.1, 15: 0.7, 18: 1, 20: 0.45, 23: 0.1},
    "campus": {0: 0.08, 7: 0.1, 9: 0.9, 12: 1, 16: 0.8, 19: 0.25, 23: 0.1},
    "nightlife": {0: 0.45, 3: 0.1, 8: 0.06, 13: 0.25, 17: 0.25, 20: 0.9, 22: 1, 23: 0.8},
    "transit": {0: 0.08, 4: 0.04, 6: 0.5, 8: 1.3, 10: 0.45, 15: 0.5, 17: 1.2, 18: 1.25, 20: 0.4, 23: 0.15},
    "leisure": {0: 0.2, 6: 0.3, 10: 0.6, 13: 1, 18: 1, 21: 0.4, 23: 0.25},
    "stadium": {0: 0.03, 8: 0.05, 12: 0.25, 18: 0.25, 23: 0.04},
}
WEEKEND = WORKING | {
    "homes": {0: 0.8, 3: 0.62, 6: 0.6, 9: 0.8, 12: 0.7, 16: 0.6, 19: 0.8, 21: 0.9, 23: 0.8},
    "offices": {0: 0.03, 7: 0.04, 11: 0.16, 17: 0.14, 23: 0.04},
    "shops": {0: 0.08, 7: 0.04, 10: 0.7, 12: 1.3, 17: 1.5, 20: 0.6, 23: 0.2},
    "campus": {0: 0.08, 8: 0.08, 14: 0.2, 23: 0.1},
    "nightlife": {0: 1.3, 2: 0.8, 5: 0.1, 9: 0.08, 13: 0.35, 17: 0.45, 20: 1.2, 23: 1.7},
    "transit": {0: 0.2, 5: 0.05, 10: 0.5, 18: 0.6, 23: 0.3},
    "leisure": {0: 0.2, 7: 0.3, 11: 1.8, 15: 2.8, 18: 1.8, 21: 0.5, 23: 0.3},
}
EVENT = WEEKEND | {
    "stadium": {0: 0.03, 10: 0.2, 15: 0.8, 17: 5, 19: 17, 21: 18, 22: 7, 23: 1},
    "transit": {0: 0.2, 5: 0.05, 10: 0.5, 15: 0.65, 17: 1.2, 20: 0.5, 22: 1.2, 23: 0.7},
}
VOLUME = 400


def make_truth(land: Land, random: np.random.Generator) -> Series:
    grid = land.grid

    def noise(reach: float, strength: float) -> np.ndarray:
        return np.exp(strength * rough(random, reach)[grid.rows, grid.columns])

    # What no land use or feature explains: the lasting part, then the day's and the hour's.
    lasting = VOLUME * noise(3, 0.3)
    hours = []
    for profiles in (WORKING, WEEKEND, EVENT):
        daily = lasting * noise(4, 0.06)
        for hour in range(24):
            busy = {use: np.interp(hour, list(at), list(at.values())) for use, at in profiles.items()}
            hours.append(sum(busy[use] * land.uses[use] for use in busy) * daily * noise(2, 0.07))
    starts = np.concatenate(
        [np.datetime64(day, "m") + np.timedelta64(1, "h") * np.arange(24) for day in DAYS.values()]
    )
    return Series(np.round(hours, 1), Timeline(starts=starts, minutes=60))
