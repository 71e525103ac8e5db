"""A 64-bit number for each user id, so that the working files hold no id and sort quickly."""

import numpy as np
import pyarrow as pa

from cellfield.base.arrays import Integers

_MASKS = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


def fingerprints(ids: pa.StringArray) -> Integers:
    """The same on every machine. Among 16 million ids, any two agree in about one run of 140,000.

    The libraries' hashes do not serve: MD5 and SipHash would double the time of reading, and DuckDB's own
    is meant for hash tables, where a collision does no harm, and may change between versions.
    """
    _, offsets, data = ids.buffers()
    edges = np.frombuffer(offsets, np.int32)[ids.offset : ids.offset + len(ids) + 1]
    text = b"".join([data or b"", bytes(8)])
    # The eight bytes that start at each place.
    words = np.ndarray(len(text) - 7, "<u8", text, strides=(1,))
    starts, left = edges[:-1].astype(np.int64), np.diff(edges)
    states = _mixed(left.astype(np.uint64))
    rows: Integers | slice = slice(None)
    while len(left):
        states[rows] = _mixed(states[rows] ^ (words[starts] & _MASKS[np.minimum(left, 8)]))
        starts, left = starts + 8, left - 8
        if not (longer := left > 0).all():
            rows, starts, left = np.arange(len(ids))[rows][longer], starts[longer], left[longer]
    return states


def _mixed(values: Integers) -> Integers:
    """SplitMix64's finaliser: one to one, and every bit of the input affects every bit of the output."""
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        values ^= values >> np.uint64(shift)
        values *= np.uint64(factor)
    return values ^ (values >> np.uint64(31))
