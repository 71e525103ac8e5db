"""`cellfield serve`: open the dashboard."""

import argparse
import gc
import ipaddress
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError
from cellfield.cli.inputs import add_inputs, has_inputs, load_inputs
from cellfield.cli.settings import add_settings, given_settings

PASSWORD_VARIABLE = "CELLFIELD_PASSWORD"
SHORTEST_PASSWORD = 12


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
        default="127.0.0.1",
        help=f"the IP address to listen on; any but loopback needs a password in {PASSWORD_VARIABLE}",
    )
    add(
        "--origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="a name that browsers will use for it",
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    password = _password(options)
    if options.port is not None and not 0 <= options.port <= 65535:
        raise InputError(f"The port must be from 0 to 65535, not {options.port}.")

    # The libraries make millions of objects that never die; the server turns collection back on.
    gc.disable()
    try:
        _serve(options, password)
    finally:
        gc.enable()


def _serve(options: argparse.Namespace, password: str | None) -> None:
    from cellfield.loading.load import load_sample
    from cellfield.results.posing import pose

    zone_file = None
    if options.zones and not has_inputs(argparse.Namespace(**vars(options) | {"zones": None})):
        from cellfield_dashboard.session.zone_files import ZoneFile

        zone_file, dataset = ZoneFile.open(Path(options.zones), options.zones, options.crs), load_sample()
    else:
        dataset = load_inputs(options) if has_inputs(options) else load_sample()
    given = given_settings(options)
    settings = dataset.settings.changed(**given)
    # What would fail in every session fails here, with one message.
    dataset.resolve_features(settings.features)
    if settings.period is not None or settings.station_count is not None:
        pose(dataset.observed(settings), settings.period or dataset.periods[0])
    view = {name: value for name, value in dataset.view.items() if name not in given}

    from cellfield_dashboard.server.listen import serve

    serve(replace(dataset, settings=settings, view=view), zone_file, options, password)


def _password(options: argparse.Namespace) -> str | None:
    """The password, which a server that others can reach must have."""
    try:
        address = ipaddress.ip_address("127.0.0.1" if options.address == "localhost" else options.address)
    except ValueError:
        raise InputError(
            f"--address must be an IP address such as 0.0.0.0, not '{options.address}'."
        ) from None
    options.address = str(address)
    password = os.environ.get(PASSWORD_VARIABLE) or None
    # An origin on loopback means a proxy in front, which others can reach just as well.
    if (options.origin or not address.is_loopback) and password is None:
        raise InputError(f"Serving beyond this machine needs a password. Set it in {PASSWORD_VARIABLE}.")
    if password is not None and len(password) < SHORTEST_PASSWORD:
        raise InputError(
            f"The password in {PASSWORD_VARIABLE} needs at least {SHORTEST_PASSWORD} characters."
        )
    return password
