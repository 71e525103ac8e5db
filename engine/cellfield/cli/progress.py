"""A progress bar on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from cellfield.base.progress import Progress, silent


@contextmanager
def progress_bar(delay: float = 1.0) -> Iterator[Progress]:
    """A `Progress` that draws a bar once the work has taken `delay` seconds, if there is a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield silent
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, delay=delay, bar_format=layout, mininterval=0.5, miniters=0, leave=False) as bar:

        def report(fraction: float, step: str) -> None:
            # With no delay, a long first step is named as it starts.
            bar.set_description_str(step, refresh=not delay and step != bar.desc)
            bar.update(min(max(fraction, 0.0), 1.0) - bar.n)

        yield report
