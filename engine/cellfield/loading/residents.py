"""The residents of each square: a feature that counts them, or a census file itself."""

import os
from dataclasses import replace

import numpy as np

from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.base.overwriting import identity
from cellfield.dataset import Dataset
from cellfield.readers.formats.files import split_layer
from cellfield.readers.geometry.crs import parse_crs
from cellfield.readers.inputs.features.gathered import Gathered
from cellfield.readers.inputs.features.layers import FeatureLayer, read_residents, with_attribute
from cellfield.readers.parsing.choices import Choices

_NOT_COUNTS = {
    "level": "a share, a mean or another level, which does not add up over squares",
    "amount": "a length, an area or a number of rows",
    "count": "negative in places, or all zero",
}


def residents_of(dataset: Dataset, given: str) -> tuple[str, Gathered]:
    """A short name and the residents, for a feature's name or else ``FILE[:COLUMN]``."""
    if given in dataset.features:
        _check_count(dataset, given)
        return given, Gathered(dataset.features[given], "count", [])
    layer = FeatureLayer(*with_attribute(given))
    path = split_layer(str(layer.source))[0]
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f"There is no feature named {given}, and no such file. {_way_out(dataset)}")
    crs = dataset.source.get("crs")

    def read() -> Gathered:
        return read_residents(layer, dataset.grid, Choices(crs=None if crs is None else parse_crs(crs)))

    return path.name, dataset.grid.cache.get(("residents", given, identity(path), crs), read)


def with_own_residents(dataset: Dataset) -> Dataset:
    """With the census that its settings name as a feature, so that it needs the file no more."""
    given = dataset.settings.residents
    if not given:
        return dataset
    name, found = residents_of(dataset, given)
    if given in dataset.features:
        return dataset
    name = name.replace(",", " ") if "residents" in dataset.features else "residents"
    # Spelt out first, or "all" would take in the new feature and change the map.
    features = dataset.resolve_features(dataset.settings.features)
    return replace(
        dataset.with_feature(name, found.values, "count"),
        settings=replace(dataset.settings, residents=name, features=features),
        notes=(*dataset.notes, *found.notes),
        account=(*dataset.account, found.account),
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
