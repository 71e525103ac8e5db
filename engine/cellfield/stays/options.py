"""The options of counting stays. Those that name a file or a column are checked by its reader."""

from dataclasses import dataclass

from cellfield.base.options import Options, option

_MINUTES = 0, 366 * 24 * 60


@dataclass(frozen=True)
class Rules(Options):
    """What makes a stay."""

    min_stay: float = option(30, "the least overlap with a period", "MINUTES", bounds=_MINUTES)
    max_gap: float = option(720, "the longest gap within a stay", "MINUTES", bounds=_MINUTES)
    max_flip: float = option(10, "ignore A-B-A flips this short; 0 ignores none", "MINUTES", bounds=_MINUTES)


@dataclass(frozen=True)
class StayOptions(Rules):
    command = "stays"

    min_count: float = option(15, "leave totals of N or fewer empty; 0 keeps them all", "N", bounds=(0, 1e9))
    memory: float = option(1, "what a task may sort in before it spills", "GB", bounds=(0.1, 1e9))
