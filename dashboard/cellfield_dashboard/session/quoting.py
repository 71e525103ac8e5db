"""A command's words as a line to paste into sh, cmd or PowerShell."""

import re
import shlex
from collections.abc import Callable, Sequence

# PowerShell would split a flag at a dot or a colon, and read a comma or @ as syntax.
_BARE = re.compile(r"--[\w=-]+|\w[\w./:=+-]*|[./][\w./-]*", re.ASCII)
# What one of the shells still acts on between double quotes. PowerShell takes curly quotes for straight.
_ACTIVE = re.compile(r'["“”„$`!\n]|%|\\\\|\\$')


def command_lines(*commands: Sequence[str]) -> dict[str, str]:
    """By heading: a line for each command if the three shells can share it; else each shell's, sh's first."""
    shells: dict[str, Callable[[str], str]] = {"Command": shlex.quote}
    if any(_ACTIVE.search(word) for words in commands for word in words):
        shells = {
            "Command for sh": shlex.quote,
            "Command for PowerShell": _powershell,
            "Command for cmd": _cmd,
        }
    return {
        heading: "\n".join(" ".join(_quoted(word, own) for word in words) for words in commands)
        for heading, own in shells.items()
    }


def _quoted(word: str, own: Callable[[str], str]) -> str:
    if _BARE.fullmatch(word):
        return word
    return own(word) if _ACTIVE.search(word) else f'"{word}"'


def _powershell(word: str) -> str:
    """Between single quotes, only those need doubling."""
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"


def _cmd(word: str) -> str:
    """A quote is doubled, as are backslashes before one. A per cent sign is escaped outside the quotes."""
    parts = (re.sub(r'(\\+)(?="|$)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "^%".join(f'"{part}"' if part else "" for part in parts)
