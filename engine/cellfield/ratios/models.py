"""Several BYM models of the same counts, side by side."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from cellfield.base.errors import InputError
from cellfield.base.options import names
from cellfield.base.progress import Progress, silent
from cellfield.model.counts import Counts
from cellfield.ratios.bym.fit import fit_bym
from cellfield.ratios.settings import TERMS, RatioSettings

Model = str | Iterable[str]


def compare_models(
    counts: Counts, settings: RatioSettings, models: Iterable[Model] = (), progress: Progress = silent
) -> pd.DataFrame:
    """A row per model, the best first: ``model, dic, above_best, effective_parameters, words``.

    A model is its terms and features, as a list or with commas; ``none`` has neither. The default is the
    settings' own model, none, its features alone, and with a point each term with those features.
    """
    if settings.method != "bym":
        raise InputError(f"Only bym models can be compared, and the method is {settings.method}.")
    models = [models] if isinstance(models, str) else models
    variants = [_variant(counts, settings, names(model, "models")) for model in models] or _usual(settings)
    labelled = {", ".join(_terms(each) + each.features) or "none": each for each in variants}
    rows = []
    for done, (label, variant) in enumerate(labelled.items()):

        def report(fraction: float, _: str, done: int = done) -> None:
            progress((done + fraction) / len(labelled), "Comparing models")

        estimate = fit_bym(counts, variant, report)
        words = () if estimate.coefficients is None else estimate.coefficients["words"].iloc[1:]
        figures = (estimate.figures.get(name, np.nan) for name in ("dic", "effective_parameters"))
        rows.append((label, *figures, "; ".join(words)))
    table = pd.DataFrame(rows, columns=["model", "dic", "effective_parameters", "words"])
    table.insert(2, "above_best", table["dic"] - table["dic"].min())
    return table.sort_values("dic", kind="stable", ignore_index=True)


def _terms(settings: RatioSettings) -> tuple[str, ...]:
    return settings.terms or (("distance",) if settings.point else ())


def _usual(settings: RatioSettings) -> list[RatioSettings]:
    pointless = replace(settings, point=None, terms=())
    by_term = [replace(settings, terms=(term,)) for term in TERMS if settings.point]
    return [replace(pointless, features=()), pointless, *by_term, settings]


def _variant(counts: Counts, settings: RatioSettings, model: tuple[str, ...]) -> RatioSettings:
    # A column may be named like a term; it is the column that is meant if there is no point.
    terms = tuple(name for name in model if name in TERMS and (settings.point or name not in counts.features))
    features = tuple(name for name in model if name not in terms)
    return replace(settings, point=settings.point if terms else None, terms=terms, features=features)
