"""A column's cells as text, the same whichever format and type they were stored in."""

import pyarrow as pa
import pyarrow.compute as pc

_BLANKS = " \t\r\n\u00a0\u200b\u3000"


def as_text(values: pa.Array) -> pa.Array:
    """Trimmed text, empty where missing. Whole numbers have no decimals, and raw bytes are hexadecimal."""
    if pa.types.is_floating(values.type):
        # Whole numbers become floats in a column with gaps, and Arrow would write them as 1e+15.
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
        digits = pc.if_else(whole, values, 0).cast(pa.int64(), safe=False).cast(pa.string())
        values = pc.if_else(pc.is_nan(values), None, pc.if_else(whole, digits, values.cast(pa.string())))
    elif "binary" in str(values.type):
        values = _from_bytes(values)
    return pc.ascii_trim_whitespace(values.cast(pa.string())).fill_null("")


def trimmed(texts: pa.Array) -> pa.Array:
    """Without blanks around it, or the guard of a spreadsheet's ``'=1+1`` and ``="007"``."""
    texts = pc.utf8_trim(texts, _BLANKS)
    if pc.any(pc.or_(pc.starts_with(texts, "'"), pc.starts_with(texts, '="'))).as_py():
        texts = pc.replace_substring_regex(texts, r"^'(\s*[=+\-@]|[\t\r])", r"\1")
        texts = pc.replace_substring_regex(texts, r'^="([^"]*)"$', r"\1")
    return texts


def flat(column: pa.ChunkedArray) -> pa.Array:
    """One array of the column's own values."""
    values = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values


def _from_bytes(values: pa.Array) -> pa.Array:
    try:
        texts = values.cast(pa.large_binary()).cast(pa.large_string())
        if not pc.any(pc.match_substring_regex(texts, r"[\x00-\x08\x0e-\x1f]")).as_py():
            return texts
    except pa.ArrowInvalid:
        pass
    return pa.array([(value and value.hex()) or None for value in values.to_pylist()], pa.string())
