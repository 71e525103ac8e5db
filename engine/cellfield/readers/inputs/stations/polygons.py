"""Areas with totals, in place of stations."""

import numpy as np
import pandas as pd
import shapely

from cellfield.base import limits
from cellfield.base.arrays import Texts
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.model.grid import Grid
from cellfield.model.stations import Stations
from cellfield.readers.geometry.layers import Shapes
from cellfield.readers.geometry.masts import merged_name, numbered
from cellfield.readers.inputs.areas import key_column, note_overlaps
from cellfield.readers.inputs.counters import value_columns
from cellfield.readers.inputs.ledger import Ledger
from cellfield.readers.inputs.stations.merging import added_up
from cellfield.readers.inputs.stations.network import JUST_OUTSIDE_METRES
from cellfield.readers.inputs.stations.totals import TotalsFiles
from cellfield.readers.inputs.values import Values, read_values
from cellfield.readers.parsing.choices import Choices
from cellfield.readers.parsing.joins import ids_in
from cellfield.readers.parsing.wording import counted, figure


def read_areas(
    shapes: Shapes, totals: TotalsFiles | None, choices: Choices, grid: Grid, ledger: Ledger
) -> tuple[Stations, Values | None]:
    """A station for each polygon, in the grid's CRS, and the totals if there are any."""
    whole = shapes.table
    if (wanted := choices.kept(whole, "stations")) is not None:
        shapes = shapes.take(wanted)
    flat = shapes.table.take(~(shapely.area(shapes.geometry) > 0))
    shapes = shapes.polygons()
    table = shapes.table
    limits.check(len(table), limits.STATIONS, f"{table.name} has", "polygons", "Keep those of one region")
    own = totals.key_in(table) if totals else key_column(table, "stations", choices)
    ids, values = ids_in(table, own) if own else None, None
    if totals is not None and ids is not None:
        items, names = pd.factorize(ids, sort=True)
        values = totals.read(names.to_numpy(object), table.name)
        if (again := ids.duplicated().to_numpy()).any():
            table.note(f"polygons with one id are joined into one area: {listing(ids[again].unique())}.")
    else:
        # Rows of one outline are one area: its slots, or parts of its total.
        outlines = pd.Series(shapely.to_wkb(shapely.normalize(shapes.geometry)))
        items = pd.factorize(outlines, sort=ids is not None)[0]
        if (columns := value_columns(table, "stations", choices, own, items)).names:
            ledger.enter(whole, columns)
            ledger.filtered(whole, wanted, columns)
            values = read_values(table, "stations", choices, columns, items, items.max() + 1, ledger)
            if volume := columns.volume_in(flat):
                ledger.left_out["in shapes with no area"] += volume
                table.note(f"the volume lost with the shapes that have no area is {figure(volume)}.")
    groups = pd.Series(items).groupby(items).indices.values()
    areas = np.array([_union(shapes.geometry[rows]) for rows in groups], object)
    texts = np.char.mod("%d", items + 1) if ids is None else ids.to_numpy(object)
    labels = np.array(numbered([merged_name(list(texts[rows])) for rows in groups]), object)

    points, region = shapely.point_on_surface(areas), shapely.box(*grid.bounds)
    kept = shapely.dwithin(areas, region, 0) | shapely.dwithin(points, region, JUST_OUTSIDE_METRES)
    if not kept.any():
        raise InputError(f"No polygon in {table.name} is in the region. Check the files and {Option('crs')}.")
    if not kept.all():
        volume = np.nansum(values.series.values[:, ~kept]) if values else 0
        ledger.left_out["in polygons far outside the region"] += volume
        lost = f" The volume lost is {figure(volume)}." if values else ""
        table.note(f"left out {counted((~kept).sum(), 'polygon')} far away: {listing(labels[~kept])}.{lost}")
    order = np.array(sorted(np.flatnonzero(kept), key=lambda number: (len(labels[number]), labels[number])))
    x, y = shapely.get_coordinates(points[order]).T.copy()
    note_overlaps(
        table, areas[order], labels[order], "each keeps its own total, and they share those squares"
    )
    group = np.full(len(areas), -1)
    group[order] = np.arange(len(order))
    return Stations(labels[order], x, y, areas=areas[order]), values and added_up(values, group, len(order))


def _union(polygons: Texts) -> shapely.Geometry:
    alike = shapely.equals_exact(polygons, polygons[0]).all()
    return polygons[0] if alike else shapely.union_all(polygons)
