"""`cellfield.show`."""

import asyncio
import sys
from contextlib import suppress
from importlib import import_module
from os import PathLike
from typing import Protocol, Self

from cellfield.base.errors import InputError
from cellfield.dataset import Dataset
from cellfield.loading.load import load

# Found by name when it is called, so that the engine never needs the dashboard's libraries.
_SERVER = "cellfield_dashboard.server.listen"


class Dashboard(Protocol):
    """A running dashboard. As a context manager, it stops at the end of the block."""

    url: str

    def stop(self) -> None:
        """Close its pages, remove what was uploaded to it, and free its port."""

    def wait(self) -> None:
        """Serve until Ctrl+C, and then stop."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *_: object) -> None: ...


def show(
    dataset: Dataset | str | PathLike[str] = "sample",
    *,
    port: int | None = None,
    browser: bool = True,
    block: bool | None = None,
) -> Dashboard:
    """Open the dashboard on a dataset. Only this machine can reach it.

    Parameters
    ----------
    dataset
        From `cellfield.load`; or a saved dataset's path, or ``"sample"``.
    port
        By default 5006, or a free one if that is taken. 0 picks a free one.
    browser
        Whether to open a browser on it.
    block
        Whether to wait until Ctrl+C. By default a script waits, as the dashboard would end with it, and a
        notebook or prompt does not.

    Returns
    -------
    The dashboard: ``url`` is its address, and ``stop()`` stops it. A notebook shows it as a link.

    Examples
    --------
    >>> import cellfield
    >>> with cellfield.show(cellfield.load("sample"), port=0, browser=False, block=False) as dashboard:
    ...     dashboard.url.startswith("http://localhost:")
    True
    """
    if isinstance(dataset, str | PathLike):
        dataset = load(dataset)
    if not isinstance(dataset, Dataset):
        raise InputError(f"show takes a dataset from cellfield.load, not {type(dataset).__name__}.")
    dashboard: Dashboard = import_module(_SERVER).show(dataset, port, browser)
    if not _interactive() if block is None else block:
        with suppress(KeyboardInterrupt), dashboard:
            print(f"Cellfield is at {dashboard.url} (Ctrl+C stops it)", flush=True)
            dashboard.wait()
    return dashboard


def _interactive() -> bool:
    """Whether this is a prompt, or a notebook, whose running event loop must not be held up."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return hasattr(sys, "ps1") or bool(sys.flags.inspect)
    return True
