"""Runners for work on records, whose errors must quote none of them."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from cellfield.base import runners
from cellfield.base.messages import Option
from cellfield.base.runners import Cluster, Embedded, Runner
from cellfield.readers.inputs.records.files import discreetly

__all__ = ["Cluster", "Embedded", "open_runner"]


def open_runner(scheduler: str | None) -> AbstractContextManager[Runner]:
    return runners.open_runner(
        scheduler, _discreet, f"Lower {Option('memory')}, or give each worker thread more"
    )


def _discreet(task: Callable[[], Any]) -> Any:
    return discreetly(task, "the records")
