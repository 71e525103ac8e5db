"""The words of a header or a file's name."""

import re
import unicodedata


def words_of(name: str) -> str:
    """In lower case, without accents, and with a space wherever a word may end: ``endTime_2`` has two."""
    name = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name)))
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[\d_]+", " ", name).lower()
