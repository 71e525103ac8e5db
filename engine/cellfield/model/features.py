"""What a feature is: a count or an amount, which add up over squares, or a level, which is averaged."""

import re
from typing import Literal, get_args

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.words import words_of

# An amount, such as metres of road or the rows of a file, adds up but is not a number of people.
Kind = Literal["count", "amount", "level"]
KINDS = get_args(Kind)

_PEOPLE = re.compile(
    r"\b(tot(al)?)?pop(ul\w*|tot\w*|count|s)?\b|\b(ppp|tot p|ewz)\b|resident(s|i|es)?\b|habitant|abitanti|"
    r"people|persons?\b|personas|pessoas|einwohner|bevolk|inwoner|befolk|poblacion|popolazione|ludnosc|"
    r"obyvatel|asukka|vaesto|nufus|penduduk|worldpop|landscan|населен|人口|人数|인구"
)
_LEVEL = re.compile(
    r"[%％]|percent|\b(pct|share|rate|ratio|mean|avg|average|median|index|pd|ndvi|slope)\b|fraction|^age\W*$|"
    r"\bper +(k?m|sq|sqkm|square +k?m\w*|ha|hectare|acre|capita|person|household)\b|/ ?(km|ha)|"
    r"densi|dichte|anteil|quote|elevation|altitude|\bheight\b|distance|income|price|temperature|密度|率"
)
_AMOUNT = re.compile(r"\b(length|area|km|m|metres|meters|hectares)\b")


def names_people(name: str) -> bool:
    """Whether a header or a file's name speaks of a number of residents."""
    return bool(_PEOPLE.search(words_of(name))) and not names_level(name)


def names_level(name: str) -> bool:
    """Whether it speaks of a share, a mean, a density or the like."""
    return bool(_LEVEL.search(words_of(name)))


def likely_kind(name: str, values: Floats) -> Kind:
    """For a feature that came per square, and so does not say how it was made."""
    known = values[np.isfinite(values)]
    if names_people(name):
        return "count"
    if names_level(name) or (known < 0).any() or ((known <= 1).all() and (known % 1).any()):
        return "level"
    return "amount" if _AMOUNT.search(words_of(name)) else "count"
