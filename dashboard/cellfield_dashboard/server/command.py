"""`cellfield serve`: open the dashboard."""

import argparse
import gc
import os
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellfield.base.errors import InputError
from cellfield.cli.inputs import add_inputs, has_inputs, load_inputs
from cellfield.cli.settings import add_settings, given_settings
from cellfield.model.options import MapOptions
from cellfield.model.settings import Settings
from cellfield_dashboard.server.access import LOOPBACK, PASSWORD_VARIABLE, Access
from cellfield_dashboard.session.desks import KEEP_MINUTES, Desks

if TYPE_CHECKING:
    from cellfield_dashboard.server.listen import Server

LONGEST_KEEP_MINUTES = 30 * 24 * 60
# After each read or write, the server's thread waits this long for a computing one. Python's own is 0.005.
SWITCH_SECONDS = 0.001
# A layer of zones that is served alone opens in the Ratios tab, without the sample's settings for it.
ZONES_VIEW = {"tab": "ratios", "zones": "layer", "point": "", "terms": "", "threshold": "", "radius": ""}


def add_parser(commands: Any) -> None:
    summary = "open the dashboard, on the sample city if no input is given"
    parser = commands.add_parser("serve", help=summary, description=summary)
    add_inputs(parser)
    add_settings(parser)
    add = parser.add_argument_group("serving").add_argument
    add("--port", type=int, metavar="N", help="(default 5006, or a free one if that is taken)")
    add("--no-browser", action="store_true", help="do not open a browser")
    add(
        "--address",
        default=LOOPBACK,
        help=f"the IP address to listen on; any but loopback needs a password in {PASSWORD_VARIABLE}",
    )
    add(
        "--origin",
        action="append",
        default=[],
        metavar="[https://]HOST[:PORT]",
        help="a name that browsers will use for it, such as a proxy's; may be repeated",
    )
    add("--prefix", default="", metavar="PATH", help="the sub-path to serve under, such as /maps")
    add(
        "--keep-minutes",
        type=float,
        default=KEEP_MINUTES,
        metavar="N",
        help="how long uploads are kept after their page is closed (default %(default)s)",
    )
    add(
        "--basemap",
        metavar="FILE|URL",
        help="a raster MBTiles file, or a tile address with {z}, {x} and {y}, in place of OpenStreetMap",
    )
    add(
        "--basemap-credit", metavar="TEXT", help="whom its tiles are by; a web address in it becomes the link"
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    password = os.environ.get(PASSWORD_VARIABLE) or None
    access = Access.checked(options.address, options.origin, options.prefix, password)
    if not 0 <= options.keep_minutes <= LONGEST_KEEP_MINUTES:
        raise InputError(
            f"--keep-minutes must be from 0 to {LONGEST_KEEP_MINUTES:,}, not {options.keep_minutes:g}."
        )
    # The libraries make millions of objects that never die, which the collector need not walk, now or later.
    gc.disable()
    try:
        server = _listen(options, access)
        print(f"Cellfield is at {server.url} (Ctrl+C stops it)", flush=True)
        with suppress(KeyboardInterrupt), server:
            if not options.no_browser:
                server.open_browser()
            server.start()
            gc.freeze()
            gc.enable()
            sys.setswitchinterval(SWITCH_SECONDS)
            server.wait()
    finally:
        gc.enable()


def _listen(options: argparse.Namespace, access: Access) -> "Server":
    from cellfield.loading.load import load_sample
    from cellfield.loading.residents import with_own_residents
    from cellfield.runs import run as run_analysis
    from cellfield_dashboard.server.listen import Server
    from cellfield_dashboard.server.own_tiles import open_basemap
    from cellfield_dashboard.session.zone_files import ZoneFile

    basemap, zone_file = open_basemap(options.basemap, options.basemap_credit), None
    if options.zones and not has_inputs(argparse.Namespace(**vars(options) | {"zones": None})):
        zone_file, dataset = ZoneFile.open(Path(options.zones), options.zones, options.crs), load_sample()
    else:
        dataset = load_inputs(options) if has_inputs(options) else load_sample()
    given = given_settings(options)
    settings = dataset.settings.changed(**given)
    # What would fail in every session fails here, with one message.
    dataset.resolve_features(settings.features)
    if settings.period is not None or settings.station_count is not None:
        run_analysis(
            dataset,
            settings.narrowed(
                MapOptions,
                method="patched",
                coverage="nearest",
                residents=None,
                min_count=0,
                period=settings.period or dataset.periods[0],
            ),
        )
    replaced = {Settings.declared()[name].link for name in given}
    view = {name: value for name, value in dataset.view.items() if name not in replaced}
    dataset = replace(dataset, settings=settings, view=view | (ZONES_VIEW if zone_file else {}))
    # A page names only features, so that no link can make the server open a file.
    dataset = with_own_residents(dataset)
    given = {name: getattr(dataset.settings, name) for name in given}
    return Server(Desks(dataset, zone_file, options.keep_minutes, given), access, options.port, basemap)
