"""What a tab hands out. Each is a set of options and not a result, so it cannot be of an earlier choice."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cellfield.base.options import Options
from cellfield.base.progress import Progress, silent
from cellfield.plotting.scene import Scene
from cellfield.results.places import Places
from cellfield.writers import FORMATS, TABLES
from cellfield.writers.tables import write_table
from cellfield_dashboard.session.session import Session


@dataclass(frozen=True)
class Export:
    """An analysis's result under some options, or a part of it.

    Attributes
    ----------
    out
        Its file in Show as code, which leaves out the exports that have none.
    sum_by
        ``districts`` or a file of zones, to sum the result into.
    take
        From the result to the part that is written.
    endings, writer
        Its formats, and what writes it if it does not write itself.
    flags, then, after
        For Show as code: more flags; what follows the call in Python; and further lines.
    runner
        In place of `Session.run`.
    """

    options: Options
    out: str = ""
    sum_by: str | Path | None = None
    take: Callable[[Any], Any] = lambda result: result
    endings: Collection[str] = FORMATS
    writer: Callable[[Any, Path, Scene, bool], tuple[str, ...] | None] | None = None
    flags: Mapping[str, Any] = field(default_factory=dict)
    then: str = ""
    after: str = ""
    runner: Callable[[Any], Any] | None = None

    def result(self, session: Session, progress: Progress = silent) -> Any:
        result = self.runner(self.options) if self.runner else session.run(self.options, progress)
        return self.take(result if self.sum_by is None else result.sum_into(places_of(session, self.sum_by)))

    def write(self, session: Session, path: Path, scene: Scene, bom: bool) -> tuple[str, ...]:
        """Gives the notes that arose."""
        result = self.result(session)
        return (
            (self.writer(result, path, scene, bom) or ())
            if self.writer
            else result.write(path, scene, bom=bom)
        )


Exports = dict[str, Export]


def table_export(options: Options, take: Callable[[Any], pd.DataFrame], **more: Any) -> Export:
    """The data of a chart or a list, which has no places."""
    return Export(
        options,
        take=take,
        endings=TABLES,
        writer=lambda table, path, _, bom: write_table(table, path, bom=bom),
        **more,
    )


def places_of(session: Session, zones: str | Path) -> Places:
    return session.memory.recall(("places", zones), lambda: Places.of(session.dataset, zones))
