"""What each ingredient of kriging is worth: its error on Milan with one taken out at a time."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.accuracy import errors, mean_score, milan_worlds
from benchmarks.harness import Row
from cellfield.methods.kriging import features
from cellfield.methods.kriging.exact import selection
from cellfield.methods.kriging.siting import Siting
from cellfield.model.settings import Settings
from cellfield.network.radio import WEIGHTS


def run(quick: bool) -> list[Row]:
    usual, worlds = Settings(features=("all",), intervals=False), dict(milan_worlds(quick))
    fixed = {name: (weight, 1e-6, *bounds) for name, (weight, _, *bounds) in WEIGHTS.items()}
    changes: dict[str, tuple[Settings, AbstractContextManager[Any]]] = {
        "everything": (usual, nullcontext()),
        "nearest patches": (usual.changed(coverage="nearest"), nullcontext()),
        "radio's usual weights": (usual, mock.patch.dict(WEIGHTS, fixed)),
        "no features": (usual.changed(features=()), nullcontext()),
        "features not blurred": (usual, mock.patch.object(features, "BLURS", (0,))),
        "one blur, of 1.4 squares": (usual, mock.patch.object(features, "BLURS", (8,))),
        "no blend": (usual, mock.patch.object(features, "TOTALS_PER_WEIGHT", np.inf)),
        "no siting": (usual, mock.patch.object(Siting, "power", return_value=0.0)),
        "no outliers on patches": (usual, mock.patch.object(selection, "OUTLYING", np.inf)),
    }
    rows = []
    for name, (settings, change) in changes.items():
        row = {"NMAE / MRE": name}
        for title, cases in worlds.items():
            # A grid keeps its features' versions, so each change needs a new one.
            fresh = [(replace(case[0], grid=replace(case[0].grid)), *case[1:]) for case in cases]
            with change:
                row[title] = errors(mean_score(fresh, settings))
        rows.append(row)
    return rows
