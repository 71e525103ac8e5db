"""A site plan's cells: the distinct things that it lists, before those that stand together are merged."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cellfield.base import limits
from cellfield.base.arrays import Flags, Floats, Integers, Texts
from cellfield.base.errors import listing
from cellfield.readers.geometry.masts import find_masts
from cellfield.readers.geometry.positions import Positions
from cellfield.readers.inputs.stations.antennas import Antennas
from cellfield.readers.inputs.stations.service import succession
from cellfield.readers.parsing.joins import coded_ids, ids_in
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import counted


@dataclass(frozen=True)
class Cells:
    """In the order of their ids, and then of time. A cell that moved or was turned is there once for each.

    Attributes
    ----------
    names, ids
        The distinct ids, and each cell's place among them.
    service
        Cells x 2 minutes since 1970, with infinite open ends.
    torn
        Whether a cell's id is at another distant place at the same time.
    """

    names: Texts
    ids: Integers
    masts: Integers
    x: Floats
    y: Floats
    azimuths: Floats
    properties: dict[str, Floats]
    service: Floats
    torn: Flags

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, which: Flags) -> "Cells":
        arrays = ("ids", "masts", "x", "y", "azimuths", "service", "torn")
        properties = {name: values[which] for name, values in self.properties.items()}
        return replace(self, properties=properties, **{name: getattr(self, name)[which] for name in arrays})


def find_cells(
    table: Table, key: list[str], x: Floats, y: Floats, antennas: Antennas, service: Floats, *, joined: bool
) -> tuple[Cells, Integers]:
    """The cells, and each row's. If totals are `joined` by id, an id is one cell at a time."""
    ids, names = _ids(table, key, x, y)
    masts, mast_x, mast_y = find_masts(x, y, ids)
    rows = pd.DataFrame({"id": ids, "start": service[:, 0], "end": service[:, 1], "mast": masts})
    rows["azimuth"] = np.nan_to_num(antennas.azimuths, nan=-1)
    rows["kind"] = np.nan_to_num(antennas.properties.get("kind", np.zeros(len(table))))
    if joined:
        by_place = rows.groupby(["id", "start", "mast"])
        if (shared := by_place["azimuth"].transform("nunique") > 1).any():
            rows.loc[shared, "azimuth"] = -1
            table.note(
                f"the sectors of {counted(len(own := np.unique(ids[shared])), 'id')} share it, so their "
                f"totals are per mast and their azimuths are not used: {listing(names[own])}."
            )
        rows["kind"] = by_place["kind"].transform("min")
    of_row = _versions(rows)
    cells = rows.groupby(of_row).agg(
        {"id": "min", "start": "min", "end": "max", "mast": "min", "azimuth": "min", "kind": "min"}
    )
    own, mast = cells["id"].to_numpy(), cells["mast"].to_numpy()
    periods, clash = succession(own, cells[["start", "end"]].to_numpy(float))
    torn = np.isin(own, own[clash & (mast != np.roll(mast, -1))])
    properties = {
        name: pd.Series(values).groupby(of_row).mean().to_numpy()
        for name, values in antennas.properties.items()
    }
    if "kind" in properties:
        properties["kind"] = np.where(np.isnan(properties["kind"]), np.nan, cells["kind"])
    azimuths = np.where(cells["azimuth"] < 0, np.nan, cells["azimuth"])
    return Cells(names, own, mast, mast_x[mast], mast_y[mast], azimuths, properties, periods, torn), of_row


def with_known_places(rows: Positions, key: list[str]) -> Positions:
    """A row with no position takes that of its id's other rows, if they agree."""
    blank = np.isnan(rows.x) & np.isnan(rows.y)
    if not (key and blank.any()):
        return rows
    ids = ids_in(rows.table, key)
    known = pd.DataFrame({"id": ids, "x": rows.x, "y": rows.y})[ids != ""].dropna().drop_duplicates()
    found = known.drop_duplicates("id", keep=False).set_index("id").reindex(ids)
    if (filled := blank & found["x"].notna().to_numpy()).any():
        rows.table.note(f"took the position from other rows with the same id in {rows.table.rows(filled)}.")
    return replace(rows, x=np.where(filled, found["x"], rows.x), y=np.where(filled, found["y"], rows.y))


def _versions(rows: pd.DataFrame) -> Integers:
    """Each row's cell. An id's rows that follow each other in time at one place are one cell."""
    order = ["id", "start", "mast", "azimuth", "kind"]
    of_row = rows.groupby(order).ngroup().to_numpy()
    distinct = rows.iloc[np.unique(of_row, return_index=True)[1]].drop(columns=["start", "end"]).to_numpy()
    return np.append(0, np.cumsum((distinct[1:] != distinct[:-1]).any(axis=1)))[of_row]


def _ids(table: Table, key: list[str], x: Floats, y: Floats) -> tuple[Integers, Texts]:
    codes, ids = (
        coded_ids(table, key) if key else (np.zeros(len(table), np.int32), pd.Series([""], dtype="str"))
    )
    if (empty := (ids == "").to_numpy(bool)[codes]).any():
        # Numbered from west to east, so that the order of the rows does not matter.
        places, numbers = np.unique((x + 1j * y)[empty], return_inverse=True)
        codes = codes.astype(np.int64)
        codes[empty] = len(ids) + numbers
        added = [f"no id {number}" if key else str(number) for number in range(1, len(places) + 1)]
        ids = pd.concat([ids, pd.Series(added, dtype="str")], ignore_index=True)
        if key:
            table.note(f"numbered {counted(empty.sum(), 'row')} with no id: {table.rows(empty)}.")
    places, names = pd.factorize(ids.mask(ids == ""), sort=True)
    limits.check(len(names), limits.STATIONS, f"{table.name} has", "stations", "Keep those of one region")
    return places[codes], names.to_numpy(object)
