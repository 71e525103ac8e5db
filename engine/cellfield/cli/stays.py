"""`cellfield stays`: people per station and period, from location records."""

import argparse
import logging
import warnings
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError, warn
from cellfield.base.messages import marked
from cellfield.cli.appearance import add_bom
from cellfield.cli.inputs import chosen_columns, chosen_rows
from cellfield.cli.progress import progress_bar
from cellfield.cli.settings import add_settings, given_settings
from cellfield.stays.options import StayOptions

_ENDINGS = (".csv", ".xlsx", ".parquet")
_READING = ("stations", "periods", "timezone", "date_order", "crs", "work_folder", "scheduler", "sheet")


def add_parser(commands: Any) -> None:
    summary = "count the people who stay at each station in each period"
    parser = commands.add_parser("stays", help=summary, description=summary)
    add = parser.add_argument
    add("records", nargs="+", metavar="RECORDS", help="CSV, gzip or Parquet files, or folders of them")
    add("--stations", metavar="FILE", help="station_id, lon, lat, for records that name their stations")
    add("--out", required=True, metavar="FILE", help=f"{', '.join(_ENDINGS)}; valid as --stations elsewhere")

    add = parser.add_argument_group("periods").add_argument
    add(
        "--period",
        action="append",
        dest="periods",
        metavar="P",
        help="morning, 22:00-02:00, 'late=weekends 22-02', ...; repeat for more (default seven of the day)",
    )
    add("--timezone", metavar="ZONE", help="the zone of the periods, such as Europe/Rome")
    add_settings(parser, StayOptions)
    add = parser.add_argument_group("reading").add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help="choose the user, time, date, station, lon or lat column, by name or number; may be repeated",
    )
    add("--where", action="append", metavar="COLUMN=VALUE", help="keep only some records; may be repeated")
    add("--sheet", metavar="NAME", help="the sheet of the station table, if that is a workbook")
    add("--crs", help="the CRS of x, y columns in the station table, such as EPSG:32632")
    add("--date-order", choices=("day-first", "month-first"), help="for dates such as 01/02/2024")

    add = parser.add_argument_group("large inputs").add_argument
    add("--work-folder", metavar="FOLDER", help="for working files (default the system's temporary folder)")
    add(
        "--scheduler", metavar="ADDRESS", help="run on a Dask cluster that shares the records and work folder"
    )
    add_bom(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from cellfield.api.stays import count_stays
    from cellfield.writers.tables import write_table

    out = Path(options.out)
    if out.suffix.lower() not in _ENDINGS or out.is_dir():
        raise InputError(f"Cannot write the totals as '{out}'. Give a file ending in {', '.join(_ENDINGS)}.")
    columns, where = chosen_columns(options.column), chosen_rows(options.where)
    settings = {name: getattr(options, name) for name in _READING} | given_settings(options, StayOptions)
    # Dask logs a traceback when it loses its scheduler, which gets a plain message here.
    logging.getLogger("distributed.client").disabled = True
    # The warnings wait until the bar is gone.
    with warnings.catch_warnings(record=True) as caught, progress_bar() as progress:
        totals = count_stays(options.records, columns=columns, where=where, progress=progress, **settings)
    warn(marked(warning.message) for warning in caught)
    write_table(totals, out, bom=options.bom)
