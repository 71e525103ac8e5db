"""How deeply a shape's text or bytes nest. GEOS reads them by recursion, and would overflow its stack."""

import re
import struct

import numpy as np

_DEEPEST = 50
# Anything shorter cannot nest deeply enough to do harm, so it is not looked at.
_SHORT = 2_000
_POINT, _LINE, _POLYGON, _ARC = 1, 2, 3, 8
_HAS_Z, _HAS_M, _HAS_SRID = 1 << 31, 1 << 30, 1 << 29


def too_deep(value: str | bytes | None, *, binary: bool) -> bool:
    """Whether WKT, or WKB as bytes or hex, is unsafe to read. Long WKB that cannot be followed is too."""
    if value is None or len(value) < _SHORT:
        return False
    if not binary:
        brackets = np.frombuffer(re.sub(r"[^()]+", "", str(value)).encode(), np.uint8)
        return bool(np.cumsum(np.where(brackets == ord("("), 1, -1)).max(initial=0) > _DEEPEST)
    try:
        _skip(bytes.fromhex(value) if isinstance(value, str) else value, 0, _DEEPEST)
    except (ValueError, IndexError, struct.error):
        return True
    return False


def _skip(data: bytes, at: int, levels: int) -> int:
    """Where the shape that starts `at` ends."""
    if not levels:
        raise ValueError("nested too deeply")
    integer = struct.Struct((">I", "<I")[data[at]]).unpack_from
    code = integer(data, at + 1)[0]
    # Heights and measures are marked by thousands in ISO's WKB, and by flags in PostGIS's.
    thousands, kind = divmod(code & 0xFFFF, 1000)
    point = 8 * (2 + bool(code & _HAS_Z or thousands in (1, 3)) + bool(code & _HAS_M or thousands in (2, 3)))
    at += 9 if code & _HAS_SRID else 5
    if kind == _POINT:
        return at + point
    count, at = integer(data, at)[0], at + 4
    if kind in (_LINE, _ARC):
        return at + count * point
    for _ in range(count):
        at = at + 4 + integer(data, at)[0] * point if kind == _POLYGON else _skip(data, at, levels - 1)
    return at
