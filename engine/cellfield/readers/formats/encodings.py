"""From the bytes of a text file to UTF-8."""

import codecs
import re
from itertools import islice

from cellfield.base.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The byte pairs of each code page's everyday characters and punctuation.
_EVERYDAY = {
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "big5": rb"[\xa1\xa4-\xc6].",
    "cp932": rb"[\x81-\x83\x88-\x98].",
}
# The commonest letters of Russian, Greek and Arabic.
_FREQUENT = {"cp1251": "оеаинтсрвлк", "cp1253": "αοιετσνηρπάί", "cp1256": "اليمونرتبةع"}
# Korean shares its byte pairs with everyday Chinese, but none of them starts above this byte.
_LAST_KOREAN_LEAD = 0xC8
# Ł, ł, ą and ź within a word, which in Windows-1252 would be £, ³, ¹ and Ÿ.
_POLISH = re.compile(rb"\xa3[a-z\xe0-\xff]{2}|[\xb3\xb9][a-z\xe0-\xff]|\x9f")
_SAMPLE_WORDS = 2000


class Decoder:
    """Turns the pieces of one file into UTF-8, all with the code page that the first to need one shows."""

    def __init__(self, name: str, notes: list[str]) -> None:
        self.name, self.notes = name, notes
        self._code_page: str | None = None

    def decode(self, data: bytes) -> bytes:
        if not data.isascii():
            if self._code_page is None and not _is_utf8(data):
                data = self._first_foreign(data)
            if self._code_page is not None:
                data = data.decode(self._code_page, errors="replace").encode()
            # Joined files have marks in the middle.
            data = data.replace(codecs.BOM_UTF8, b"")
        # Old tools pad with NUL and end a file with Ctrl-Z.
        return (data.replace(b"\x00", b"") if b"\x00" in data else data).rstrip(b"\x1a")

    def _first_foreign(self, data: bytes) -> bytes:
        if _is_mostly_utf8(data):
            note = f"{self.name} is UTF-8 with some stray bytes, which were read as Windows-1252."
            data = re.sub("[\udc80-\udcff]", _stray_letter, data.decode(errors="surrogateescape")).encode()
        else:
            self._code_page = legacy_encoding(data)
            shown = {"cp1252": "Windows-1252"}.get(self._code_page, self._code_page.upper())
            note = f"{self.name} is not UTF-8 and was read as {shown}. If names look wrong, save it as UTF-8."
        if note not in self.notes:
            self.notes.append(note)
        return data


def to_utf8(data: bytes, name: str) -> tuple[bytes, list[str]]:
    """A whole text as UTF-8 without byte-order marks, and a note if the encoding had to be guessed."""
    notes: list[str] = []
    if wide := wide_encoding(data):
        data = data.decode(wide, errors="replace").encode()
    else:
        check_is_text(data, name)
    return Decoder(name, notes).decode(data), notes


def check_is_text(data: bytes, name: str) -> None:
    start = data[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 100:
        raise InputError(f"{name} is not a table or a layer that can be read. Save it as CSV or GeoJSON.")


def legacy_encoding(data: bytes) -> str:
    """The likeliest code page of text that is not UTF-8: the one that makes everyday characters of it."""
    # In the Asian code pages a character's later bytes may be ASCII letters or digits.
    found = islice(re.finditer(rb"[\x80-\xff][0-9@-~\x80-\xff]*", data), _SAMPLE_WORDS)
    words = list(dict.fromkeys(word[0][:200] for word in found))
    shares = {page: _everyday_share(words, page) for page in _EVERYDAY}
    runs = re.findall(rb"[\x80-\xff]+", b" ".join(words))
    # Western accents stand alone among ASCII letters; other scripts come in runs.
    best, lone = max(shares, key=shares.__getitem__), sum(len(run) == 1 for run in runs)
    if shares["gb18030"] < 0.5 and lone >= len(runs) * (0.85 if shares[best] > 0.9 else 0.5):
        return "cp1250" if _POLISH.search(b" ".join(words)) else "cp1252"
    if best == "gb18030" and shares[best] > 0.95:
        leads = [pair[0] for pair in set(re.findall(rb"[\xb0-\xfe][\xa1-\xfe]", b" ".join(runs)))]
        return "cp949" if len(leads) >= 12 and max(leads) <= _LAST_KOREAN_LEAD else best
    if shares[best] >= 0.5:
        return best
    letters = {page: b"".join(runs).decode(page, "replace").lower() for page in _FREQUENT}
    alphabet = max(_FREQUENT, key=lambda page: sum(map(letters[page].count, _FREQUENT[page])))
    # An alphabet's words have an odd length half the time, which no two-byte code page can read.
    return "gb18030" if shares["gb18030"] > 0 and all(len(run) % 2 == 0 for run in runs) else alphabet


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _everyday_share(words: list[bytes], page: str) -> float:
    """The share of everyday characters; 0 if more than the odd word cannot be read in the code page."""
    texts = [word.decode(page, "replace") for word in words]
    letters = [letter for letter in "".join(texts) if not letter.isascii()]
    if not letters or sum("\ufffd" in text for text in texts) > len(texts) / 20:
        return 0
    everyday = {each for each in set(letters) if re.fullmatch(_EVERYDAY[page], each.encode(page, "replace"))}
    return sum(letter in everyday for letter in letters) / len(letters)


def _is_utf8(data: bytes) -> bool:
    try:
        # Not final, as the start of a file may end in the middle of a character.
        return bool(codecs.getincrementaldecoder("utf-8")().decode(data))
    except UnicodeDecodeError:
        return False


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    strays = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - strays >= 3 * strays


def _stray_letter(found: re.Match[str]) -> str:
    return found[0].encode(errors="surrogateescape").decode("cp1252", "replace")
