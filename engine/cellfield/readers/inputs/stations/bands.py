"""A carrier's frequency in MHz, from the many ways to name it."""

import re
from bisect import bisect_right

import numpy as np

# 3GPP band numbers, which LTE and NR share, and the MHz that each is known by.
_BANDS = {
    **{1: 2100, 2: 1900, 3: 1800, 4: 2100, 5: 850, 7: 2600, 8: 900, 11: 1500, 12: 700, 13: 700, 14: 700},
    **{17: 700, 18: 850, 19: 850, 20: 800, 21: 1500, 25: 1900, 26: 850, 28: 700, 29: 700, 30: 2300, 31: 450},
    **{32: 1500, 34: 2000, 38: 2600, 39: 1900, 40: 2300, 41: 2600, 42: 3500, 43: 3700, 46: 5500, 48: 3600},
    **{
        66: 2100,
        71: 600,
        75: 1500,
        77: 3700,
        78: 3500,
        79: 4900,
        257: 28000,
        258: 26000,
        260: 39000,
        261: 28000,
    },
}
# The first downlink channel number (EARFCN) of each LTE band; 0 stands for rarer ones.
_CHANNELS = {
    **{0: 1, 600: 2, 1200: 3, 1950: 4, 2400: 5, 2650: 0, 2750: 7, 3450: 8, 3800: 0, 5010: 12, 5180: 13},
    **{5280: 14, 5380: 0, 5730: 17, 5850: 18, 6000: 19, 6150: 20, 6450: 21, 6600: 0, 8040: 25, 8690: 26},
    **{9040: 0, 9210: 28, 9660: 29, 9770: 30, 9870: 31, 9920: 32, 10360: 0, 36200: 34, 36350: 0, 37750: 38},
    **{
        38250: 39,
        38650: 40,
        39650: 41,
        41590: 42,
        43590: 43,
        45590: 0,
        66436: 66,
        67336: 0,
        68586: 71,
        68936: 0,
    },
}
# China's letters for its TDD bands.
_LETTERS = {"a": 2000, "d": 2600, "e": 2300, "f": 1900}
_LOWEST, _HIGHEST = 400, 50_000


def megahertz(text: str, header: str) -> float:
    """From ``1800``, ``2.6 GHz``, ``L800``, ``L18``, ``B3``, ``n78`` or a channel number; else NaN."""
    text, header = text.lower().replace(",", "."), header.lower()
    if letter := re.fullmatch(r"([adef])\d?(?:频段?)?", text):
        return _LETTERS[letter[1]]
    if not (
        found := re.search(r"([a-z]*)[ _-]?(\d+(?:\.\d+)?) ?([mg]?)", re.sub(r"^[2-5]g\W*(?=\w)", "", text))
    ):
        return np.nan
    word, number = found[1], float(found[2][:12])
    if "arfcn" in header:
        return _BANDS.get(list(_CHANNELS.values())[bisect_right(list(_CHANNELS), number) - 1], np.nan)
    if found[3] == "g" or "ghz" in header or (number < 10 and number % 1):
        number *= 1000
    elif number < _LOWEST and (word in ("b", "n", "band") or (not word and re.search("band|频", header))):
        return _BANDS.get(int(number), np.nan)
    elif word and number < 40:
        number *= 100
    return number if _LOWEST <= number <= _HIGHEST else np.nan
