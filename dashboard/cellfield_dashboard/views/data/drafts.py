"""From uploaded files, and what the user said of them, to the arguments of `cellfield.load`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError
from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield_dashboard.session.zone_files import ZoneFile


@dataclass(frozen=True)
class StatedFile:
    """`role` is an argument of `load`; `attribute` is a feature layer's attribute and statistic."""

    path: Path
    role: str
    columns: dict[str, str]
    attribute: tuple[str, ...]


def read_files(
    files: list[StatedFile], options: dict[str, Any], opened: Dataset, progress: Progress
) -> Dataset | ZoneFile:
    """A new dataset; or the open one with districts or features added; or, for zones alone, those."""
    if size := options.get("square_size"):
        try:
            options = options | {"square_size": float(size.removesuffix("m"))}
        except ValueError:
            raise InputError(f"The square size must be a number of metres, not '{size}'.") from None
    inputs: dict[str, Any] = {}
    for file in files:
        if file.role == "feature_layers":
            inputs.setdefault(file.role, []).append(
                (file.path, *file.attribute) if file.attribute else file.path
            )
        elif (other := inputs.setdefault(file.role, file.path)) != file.path:
            raise InputError(f"{other.name} and {file.path.name} have the same use. Change or remove one.")
    if inputs.keys() == {"zones"}:
        return ZoneFile.open(inputs["zones"], inputs["zones"].name, options.get("crs"))
    adding = bool(inputs) and inputs.keys() <= {"districts", "zones", "feature_layers"}
    if not adding and not inputs.keys() & {"folder", "stations", "truth"}:
        raise InputError(
            "Add a file of stations with their totals, or use one of these files as the stations."
        )
    columns = {f"{file.role}.{key}": header for file in files for key, header in file.columns.items()}
    draft = read_dataset(
        base=opened if adding else None, columns=columns, **inputs, **options, progress=progress
    )
    # Features that someone took the trouble to upload are meant to be used.
    return replace(draft, view={**draft.view, "features": ["all"]}) if "feature_layers" in inputs else draft
