"""From the bytes of a text file to UTF-8."""

import codecs
import re

from cellfield.base.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def to_utf8(data: bytes, name: str) -> tuple[bytes, list[str]]:
    """The text as UTF-8 without byte-order marks, and a note if the encoding had to be guessed."""
    notes = []
    encoding = wide_encoding(data)
    if (
        encoding is None
        and len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > min(len(data), 4096) / 100
    ):
        raise InputError(f"{name} is not a table or a layer that can be read. Save it as CSV or GeoJSON.")
    if encoding is None and not _is_utf8(data) and _is_mostly_utf8(data):
        notes.append(f"{name} is UTF-8 with some stray bytes, which were read as Windows-1252.")
        text = data.decode(errors="surrogateescape")
        data = re.sub("[\udc80-\udcff]", _stray_letter, text).encode()
    elif encoding is None and not _is_utf8(data):
        encoding = legacy_encoding(data)
        shown = {"cp1252": "Windows-1252"}.get(encoding, encoding.upper())
        notes.append(f"{name} is not UTF-8 and was read as {shown}. If names look wrong, save it as UTF-8.")
    if encoding is not None:
        data = data.decode(encoding, errors="replace").encode()
    # Joined files have marks in the middle; old tools pad with NUL and end a file with Ctrl-Z.
    return data.replace(codecs.BOM_UTF8, b"").replace(b"\x00", b"").rstrip(b"\x1a"), notes


def legacy_encoding(data: bytes) -> str:
    """The likeliest code page of text that is not UTF-8."""
    runs = [run[0] for run, _ in zip(re.finditer(rb"[\x80-\xff]+", data), range(2000), strict=False)]
    # Western accents stand alone among ASCII letters; other scripts come in runs.
    if sum(len(run) == 1 for run in runs) >= len(runs) / 2:
        return "cp1252"
    common = sum(len(re.findall(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", run)) * 2 for run in runs)
    if common >= 0.8 * sum(map(len, runs)):
        return "gb18030"
    from charset_normalizer import from_bytes

    pages = ["gb18030", "cp1252", "cp1251", "cp932", "big5", "cp949", "cp1253", "cp1256"]
    best = from_bytes(b" ".join(runs), cp_isolation=pages).best()
    return best.encoding if best else "gb18030"


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        # Not final, as the start of a file may end in the middle of a character.
        return data.isascii() or bool(codecs.getincrementaldecoder("utf-8")().decode(data))
    except UnicodeDecodeError:
        return False


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    strays = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - strays >= 3 * strays


def _stray_letter(found: re.Match[str]) -> str:
    return found[0].encode(errors="surrogateescape").decode("cp1252", "replace")
