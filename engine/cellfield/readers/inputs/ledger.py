"""Where the files' volume went, and the check that none was lost or invented on the way."""

from collections import defaultdict
from dataclasses import dataclass, field

from cellfield.base.arrays import Flags
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.inputs.counters import ValueColumns
from cellfield.readers.parsing.tables import Table
from cellfield.readers.parsing.wording import figure


@dataclass
class Ledger:
    """What the files of totals held, and each named amount by which the stations' totals differ from it.

    Attributes
    ----------
    files, sentences
        The files that held values, and what was read from each input.
    held
        The files' own sum, taken before any row is judged.
    left_out, added
        The volume that is not mapped, and that which is not in the files, by the words that say why.
    counter
        The header of the values, or several joined by plus signs.
    counts_people, silent
        The column of values, if its header speaks of people; and the plan's cells that have no total at all.
    """

    files: list[str] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    held: float = 0.0
    left_out: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    added: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    counter: str = ""
    counts_people: str = ""
    silent: list[str] = field(default_factory=list)

    def enter(self, table: Table, columns: ValueColumns, what: str = "totals", joined: str = "") -> None:
        """`table` has all of a file's rows."""
        names = [f"'{name}'" for name in columns.names]
        source = f"the {len(names):,} columns {listing(names, 3)}" if columns.wide else " + ".join(names)
        when = ", ".join(f"'{name}'" for name in columns.when.columns)
        when = when and f", {'periods' if columns.when.period else 'times'} from {when}"
        self.files.append(table.name)
        self.sentences.append(f"{table.name}: {what} from {source}{when}{joined}.")
        self.counts_people = source if columns.counts_people else self.counts_people
        self.counter = "" if columns.wide else "+".join(columns.names)
        self.held += columns.volume_in(table)

    def filtered(self, table: Table, wanted: Flags | None, columns: ValueColumns) -> None:
        if wanted is not None:
            self.left_out[f"in rows that {Option('where')} leaves out"] += columns.volume_in(
                table.take(~wanted)
            )

    def close(self, kept: float) -> None:
        """Refuse totals whose sum, `kept`, is not the files' less and plus the named amounts."""
        expected = self.held - sum(self.left_out.values()) + sum(self.added.values())
        source = f"What is to be mapped of {listing(dict.fromkeys(self.files), 3)}"
        check_closed(source, expected, kept, 1e-6 * max(self.held, kept))


def check_closed(source: str, expected: float, found: float, tolerance: float) -> None:
    if not abs(found - expected) <= tolerance:
        raise InputError(
            f"{source} adds up to {figure(expected)}, but {figure(found)} was read, and nothing accounts for "
            "the difference. So no map is made. Check that its numbers are all written alike, or save it as "
            "a plain table with one row for each place and time."
        )
