"""A limit on the size of files stands in for a disk that fills up at any point of any format."""

import subprocess
import sys
from pathlib import Path

import pytest

from cellfield.writers import FORMATS, SERIES_FORMATS

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX limits")]
# In a process of its own, as C libraries write to its standard error directly, or crash it.
FILL = """
import gc, resource, sys
from functools import partial
from pathlib import Path
import numpy as np
from cellfield import InputError
from cellfield.model.layer import Layer, square_table
from cellfield.writers import FORMATS, SERIES_FORMATS, write
from cellfield.writers.series import write_series
from cities import grid_of, hourly

grid = grid_of(np.ones((30, 30)))
values = np.random.default_rng(0).lognormal(size=(6, len(grid)))
layer = Layer(square_table(grid, estimate=values[0]), "estimate", "Town", "people", grid)
series = partial(write_series, layer, hourly("2024-03-04", 6), [values])
unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
for writer, endings in (partial(write, layer), FORMATS), (series, SERIES_FORMATS):
    for path in (Path(sys.argv[1]) / f"out{ending}" for ending in endings):
        writer(path)
        whole = path.read_bytes()
        drawn = path.suffix in (".png", ".svg", ".pdf", ".html", ".gif")
        for share in (0.5,) if drawn else (0, 0.05, 0.3, 0.6, 0.9, 0.99):
            resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(whole)), unlimited[1]))
            try:
                writer(path)
                sys.exit(f"{path.name} was cut short in silence")
            except InputError as error:
                assert str(error) == f"Cannot write '{path}': File too large.", error
            gc.collect()
            resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
            assert path.read_bytes() == whole and list(path.parent.iterdir()) == [path]
        path.unlink()
        print(path.suffix)
"""


def test_every_writer_gives_one_message_and_leaves_the_earlier_file(tmp_path):
    program = f"import sys; sys.path.append({str(Path(__file__).parents[2])!r})" + FILL
    done = subprocess.run([sys.executable, "-c", program, tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.split() == [*FORMATS, *SERIES_FORMATS]
