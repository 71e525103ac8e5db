"""The covariates of a model: the terms of a reference point, and the zones' own columns."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyproj

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError, listing
from cellfield.model.counts import Counts
from cellfield.ratios.settings import MOST_CATEGORIES, RatioSettings

# A column with less than this share of its spread left once the earlier ones are taken out adds nothing.
COLLINEAR = 1e-4
FAR_METRES = 500_000


@dataclass(frozen=True, eq=False)
class Covariate:
    """A column of the model. `phrase` says what a step of 1 is, or of ``{}`` where it has that gap."""

    name: str
    values: Floats
    phrase: str
    indicator: bool = False

    def in_words(self, slope: float, lower: float, upper: float) -> str:
        """``falls 15% per km``, and whether the interval allows no change."""
        step, phrase = 1.0, self.phrase
        if phrase.startswith("per {}"):
            # A round step near the column's spread, so that no unit gives 0% or a million per cent.
            step = 10.0 ** round(math.log10(self.values.std()))
            phrase = phrase.replace("{}", f"{step:,.0f}" if 1 <= step < 1e12 else f"{step:g}", 1)
        factor = math.exp(min(max(slope * step, -30), 30))
        percent = abs(factor - 1) * 100
        size = (
            f"{percent:.0f}%"
            if 9.95 <= percent < 99
            else f"{percent:.2g}%"
            if percent < 99
            else f"{percent:.1f}%"
        )
        if factor >= 2:
            times = f"{factor:,.1f}" if factor < 10 else f"{factor:,.0f}"
            change = f"is {times} times as high" if self.indicator else f"rises {times}-fold"
        elif self.indicator:
            change = f"is {size} {'higher' if slope > 0 else 'lower'}"
        else:
            change = f"{'rises' if slope > 0 else 'falls'} {size}"
        return f"{change} {phrase}" + (", but may not differ at all" if lower < 0 < upper else "")


@dataclass(frozen=True, eq=False)
class Design:
    """Covariates, standardised so that the prior, and so the fit, does not depend on their units.

    Attributes
    ----------
    matrix
        A row of ones, then a row per covariate.
    contrasts
        Turns coefficients of `matrix` into those of the covariates as given.
    """

    covariates: tuple[Covariate, ...]
    matrix: Floats
    contrasts: Floats
    notes: tuple[str, ...]


def design_of(counts: Counts, settings: RatioSettings) -> Design:
    """Constant and collinear columns are left out, and unknown values take the mean, each with a note."""
    notes: list[str] = []
    wanted = [*_point_terms(counts, settings), *_features(counts, settings.features, notes)]
    fitted, kept, rows, scales = counts.defined, list[Covariate](), [np.ones(len(counts))], []
    for covariate in wanted:
        name, known = covariate.name, np.isfinite(covariate.values)
        sample = covariate.values[known & fitted]
        if not len(sample) or np.ptp(sample) <= 1e-12 * np.abs(sample).max():
            notes.append(
                f"'{name}' does not vary among the zones with a ratio, so it is left out of the model."
            )
            continue
        values = np.where(known, covariate.values, sample.mean())
        row = (values - sample.mean()) / sample.std()
        earlier = np.array(rows)[:, fitted].T
        rest = row[fitted] - earlier @ np.linalg.lstsq(earlier, row[fitted])[0]
        if rest.std() < COLLINEAR:
            notes.append(
                f"'{name}' follows exactly from {listing(each.name for each in kept)}, "
                "so it is left out of the model."
            )
            continue
        if not known.all():
            notes.append(
                f"'{name}' is unknown in {(~known).sum():,} zones, which take its mean: "
                f"{listing(counts.ids[~known])}."
            )
        while name in ("intercept", *(each.name for each in kept)):
            name += " (column)"
        kept.append(replace(covariate, name=name, values=values[fitted]))
        # A zone without data and with a wild value, such as -9999, would get a ratio beyond any float.
        rows.append(np.clip(row, row[fitted].min() - 10, row[fitted].max() + 10))
        scales.append((sample.mean(), sample.std()))
    means, deviations = np.reshape(scales, (-1, 2)).T
    contrasts = np.diag(np.r_[1, 1 / deviations])
    contrasts[0, 1:] = -means / deviations
    return Design(tuple(kept), np.array(rows), contrasts, tuple(notes))


def _point_terms(counts: Counts, settings: RatioSettings) -> Iterator[Covariate]:
    if settings.point is None:
        return
    centroids, crs = counts.centroids("A reference point"), counts.shapes("A reference point").crs
    lon, lat = settings.point
    to_map = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    distances = np.hypot(*(centroids - to_map.transform(lon, lat)).T)
    longitudes, latitudes = np.array(
        to_map.transform(centroids[:, 0].tolist(), centroids[:, 1].tolist(), direction="INVERSE")
    )
    if not distances.min() < FAR_METRES:
        raise InputError(
            f"The point {lon:g},{lat:g} is far from the zones, which lie around {np.median(longitudes):.4f},"
            f"{np.median(latitudes):.4f}. Give it as longitude, latitude."
        )
    kilometres, west = distances / 1000, (longitudes - lon + 180) % 360 < 180
    for term in settings.terms or ("distance",):
        if term == "distance":
            yield Covariate("distance", kilometres, "per km from the point")
        elif term == "west":
            yield Covariate("west", west.astype(float), "west of the point than east of it", indicator=True)
        else:
            yield Covariate("distance_west", kilometres * west, "per km from the point on its west side")
            yield Covariate("distance_east", kilometres * ~west, "per km from the point on its east side")


def _features(counts: Counts, names: tuple[str, ...], notes: list[str]) -> Iterator[Covariate]:
    if names == ("all",) and "all" not in counts.features:
        names = tuple(numeric_features(counts))
    for choice in names:
        if (name := _feature_named(counts, choice)) is None:
            offer = (
                f"The features are {listing(counts.features, 30)}"
                if counts.features
                else "The zones have none"
            )
            raise InputError(f"There is no feature named {choice}. {offer}.")
        values = counts.features[name]
        if name in counts.feature_notes:
            notes.append(counts.feature_notes[name])
        if isinstance(values, str):
            raise InputError(values)
        if values.dtype == object:
            yield from _categories(name, pd.Series(values), notes)
        elif (infinite := np.abs(values) > 1e100).any():
            raise InputError(
                f"The feature {name} is infinite in the zones {listing(counts.ids[infinite])}. "
                "Correct it, or leave it empty if it is unknown."
            )
        elif set(np.unique(values[np.isfinite(values)])) == {0, 1}:
            yield Covariate(name, values, f"where {name} is 1 than where it is 0", indicator=True)
        else:
            yield Covariate(name, values, f"per {{}} of {name}")


def _feature_named(counts: Counts, choice: str) -> str | None:
    """The feature of that name, else the only one that differs from it just in case and punctuation."""
    letters = {name: re.sub(r"[\W_]", "", name.casefold()) for name in (*counts.features, choice)}
    alike = [name for name in counts.features if letters[name] == letters[choice]]
    return choice if choice in alike else alike[0] if len(alike) == 1 else None


def numeric_features(counts: Counts) -> list[str]:
    """What ``all`` stands for: the columns of numbers, other than ids and the denominator."""
    numeric = [name for name, values in counts.features.items() if getattr(values, "dtype", object) == float]  # noqa: E721
    return [name for name in numeric if name != counts.denominator_name and name not in counts.codes]


def _categories(name: str, texts: pd.Series, notes: list[str]) -> Iterator[Covariate]:
    """An indicator for each value but the commonest."""
    sizes = texts.value_counts().sort_index()
    if len(sizes) > MOST_CATEGORIES:
        raise InputError(
            f"The feature {name} is text with {len(sizes):,} different values: {listing(sizes.index, 3)}. "
            f"Give numbers, or at most {MOST_CATEGORIES} categories."
        )
    if len(sizes) < 2:
        notes.append(f"'{name}' does not vary among the zones, so it is left out of the model.")
        return
    usual = sizes.idxmax()
    for value in sizes.index.drop(usual):
        flags = (texts == value).astype(float).where(texts.notna()).to_numpy()
        yield Covariate(
            f"{name}={value}", flags, f"where {name} is {value} than where it is {usual}", indicator=True
        )
