"""From uploaded files, and what the user said of them, to the arguments of `cellfield.load`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError
from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield_dashboard.session.zone_files import ZoneFile

_SEVERAL = ("totals", "context", "feature_layers")
_ADDITIONS = {"districts", "zones", "feature_layers", "context"}


@dataclass(frozen=True)
class StatedFile:
    """A file, and what the user has said of it.

    Attributes
    ----------
    role
        The argument of `load` that it is for; empty until it has been looked at.
    columns
        The headers that were chosen for each role; several make a key or a sum.
    attribute
        A feature layer's attribute and statistic.
    where
        A column, and the value of the rows to keep.
    """

    path: Path
    role: str = ""
    sheet: str = ""
    layer: str = ""
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    attribute: tuple[str, ...] = ()
    where: tuple[str, ...] = ()

    @property
    def source(self) -> Path:
        return Path(f"{self.path}:{self.layer}") if self.layer else self.path


def read_files(
    files: list[StatedFile], options: dict[str, Any], opened: Dataset, progress: Progress
) -> Dataset | ZoneFile:
    """A new dataset; or the open one with totals, districts or features added; or, for zones alone, those."""
    if size := options.get("square_size"):
        try:
            options = options | {"square_size": float(size.removesuffix("m"))}
        except ValueError:
            raise InputError(f"The square size must be a number of metres, not '{size}'.") from None
    inputs = _inputs(files)
    beside_zones = inputs.keys() == {"zones", "totals"} and isinstance(inputs["totals"], Path)
    if inputs.keys() == {"zones"} or beside_zones:
        return ZoneFile.open(inputs["zones"], inputs["zones"].name, options.get("crs"), inputs.get("totals"))
    adding = bool(inputs) and inputs.keys() <= _ADDITIONS | (
        {"totals", "connections"} if opened.stations else set()
    )
    if not adding and not inputs.keys() & {"folder", "stations", "truth"}:
        raise InputError("Add a site plan or a file of stations, or use one of these files as the stations.")
    columns = {
        f"{file.role}.{key}": ("+" if key == "total" else ",").join(filter(None, headers))
        for file in files
        for key, headers in file.columns.items()
    }
    draft = read_dataset(
        base=opened if adding else None,
        columns=columns,
        sheet={file.role: file.sheet for file in files if file.sheet},
        where={f"{file.role}.{file.where[0]}": file.where[1] for file in files if file.where},
        **inputs,
        **options,
        progress=progress,
    )
    # Features that someone took the trouble to upload are meant to be used.
    return replace(draft, view={**draft.view, "features": ["all"]}) if "feature_layers" in inputs else draft


def _inputs(files: list[StatedFile]) -> dict[str, Any]:
    inputs: dict[str, Any] = {}
    for file in files:
        if file.role in _SEVERAL:
            inputs.setdefault(file.role, []).append(
                (file.source, *file.attribute) if file.attribute else file.source
            )
        elif (other := inputs.setdefault(file.role, file.source)) != file.source:
            raise InputError(f"{other.name} and {file.path.name} have the same use. Change or remove one.")
    if len(inputs.get("totals", ())) == 1:
        inputs["totals"] = inputs["totals"][0]
    return inputs
