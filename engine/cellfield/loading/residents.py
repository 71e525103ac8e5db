"""The residents of each square: a feature that counts them, or a census file itself."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.overwriting import identity
from cellfield.base.progress import Progress, silent
from cellfield.dataset import Dataset
from cellfield.readers.formats.files import split_layer
from cellfield.readers.geometry.crs import parse_crs
from cellfield.readers.inputs.features.layers import FeatureLayer, read_residents, with_attribute
from cellfield.readers.parsing.choices import Choices, conditions_of

_NOT_COUNTS = {
    "level": "a share, a mean or another level, which does not add up over squares",
    "amount": "a length, an area or a number of rows",
    "count": "negative in places, or all zero",
}


class Residents(NamedTuple):
    """A count per square, with a short name, and a `key` that changes when the file does."""

    name: str
    values: Floats
    key: Hashable
    notes: tuple[str, ...] = ()
    account: tuple[str, ...] = ()
    chosen_by: tuple[str, ...] = ()


def residents_of(dataset: Dataset, given: str, progress: Progress = silent) -> Residents:
    """From a feature's name, or else from the rows of ``FILE[:COLUMN]`` that the dataset's `where` keeps."""
    if given in dataset.features:
        _check_count(dataset, given)
        return Residents(given, dataset.features[given], given)
    layer = FeatureLayer(*with_attribute(given))
    path, crs = split_layer(str(layer.source))[0], dataset.source.get("crs")
    if (known := identity(path)) is None:
        raise InputError(f"There is no feature named {given}, and no such file. {_way_out(dataset)}")
    where = conditions_of(dataset.source.get("where"))
    key = "residents", given, known, crs, repr(where)

    def read() -> Residents:
        choices = Choices(crs=None if crs is None else parse_crs(crs), where=where)
        found = read_residents(layer, dataset.grid, choices, progress)
        return Residents(path.name, found.values, key, tuple(found.notes), (found.account,), found.chosen_by)

    return dataset.grid.cache.get(key, read)


def with_own_residents(dataset: Dataset) -> Dataset:
    """With the census that its settings name as a feature, so that it needs the file no more."""
    if not (given := dataset.settings.residents):
        return dataset
    found = residents_of(dataset, given)
    if given in dataset.features:
        return dataset
    name = found.name.replace(",", " ") if "residents" in dataset.features else "residents"
    # Spelt out first, or "all" would take in the new feature and change the map.
    features = dataset.resolve_features(dataset.settings.features)
    return replace(
        dataset.with_feature(name, found.values, "count"),
        settings=dataset.settings.changed(residents=name, features=features),
        notes=(*dataset.notes, *found.notes),
        account=tuple(dict.fromkeys([*dataset.account, *found.account])),
    )


def _check_count(dataset: Dataset, feature: str) -> None:
    kind, values = dataset.kind_of(feature), dataset.features[feature]
    if feature not in dataset.count_features:
        cause = _NOT_COUNTS["count" if (values < 0).any() or not np.nansum(values) > 0 else kind]
        raise InputError(
            f"The feature '{feature}' is no count of residents: it is {cause}. {_way_out(dataset)}"
        )


def _way_out(dataset: Dataset) -> str:
    offer = f", or choose among {listing(dataset.count_features, 30)}" if dataset.count_features else ""
    return f"Give a census file itself, as in {Option('residents', 'FILE:COLUMN')} or a raster{offer}."
