"""What a feature is: a count or an amount, which add up over squares, or a level, which is averaged."""

import re
import unicodedata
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
    r"anteil|quote|durchschnitt|elevation|altitude|\bheight\b|distance|income|price|temperature|率"
)
_DENSITY = re.compile(
    r"densi|(\b|pop)dens(\b|pop)|dicht[eh]|gestosc|hustota|gustoca|tathet|tetthet|tæthed|tiheys|suruseg|"
    r"yogunlu|kepadatan|плотност|密度|밀도"
)
_AREA_UNIT = (
    r"(k?m\^?-?2|kmq|qkm|sq(uare)?[. ]*(k?m|mi|(kilo)?met(er|re)s?|miles?)|ha|he[ck]tare?s?|км2)(?![a-z\d])|"
    r"平方"
)
# After a number, as in 1km2, the unit gives the size of a grid's squares. A year is no size.
_SIZE = re.compile(rf"(?<!\d)(\d{{1,3}}|10*[ -])({_AREA_UNIT})")
_AREA = re.compile(rf"(?<=.)(?<![a-z])({_AREA_UNIT})|km2|sqkm")
_PER_AREA = re.compile(rf"(/|(?<![a-z])(per|je|pro|par|por|pr|na|на))[\W\d]*({_AREA_UNIT})")
# Too short to mean people, except beside a unit of area.
_PEOPLE_IN_SHORT = re.compile(r"\b(hab|ab|inh|inhab|inw|ew|einw|bev|pers|ind|os)\b|\bpop")
_AMOUNT = re.compile(r"\b(length|area|km|m|metres|meters|hectares)\b")


def names_people(name: str) -> bool:
    """Whether a header or a file's name speaks of a number of residents."""
    return bool(_PEOPLE.search(words_of(name))) and not names_level(name)


def names_level(name: str) -> bool:
    """Whether it speaks of a share, a mean, a density or the like."""
    return bool(_LEVEL.search(words_of(name))) or names_density(name)


def names_density(name: str) -> bool:
    """Whether it speaks of something per area. Beside people, a unit of area is enough."""
    words = words_of(name)
    if _DENSITY.search(words) or _PER_AREA.search(_spaced(name)):
        return True
    return names_area(name) and bool(_PEOPLE.search(words) or _PEOPLE_IN_SHORT.search(words))


def names_area(name: str) -> bool:
    """Whether it has a unit of area, other than in the size of a grid."""
    return bool(_AREA.search(_SIZE.sub(" ", _spaced(name))))


def _spaced(name: str) -> str:
    """Unlike `words_of`, with its digits, and with ``²`` as one."""
    return re.sub(
        r"(?<=[a-z])(?=[A-Z])|_", " ", unicodedata.normalize("NFKC", name).replace("−", "-")
    ).lower()


def likely_kind(name: str, values: Floats) -> Kind:
    """For a feature that came per square, and so does not say how it was made."""
    known = values[np.isfinite(values)]
    if names_people(name):
        return "count"
    if names_level(name) or (known < 0).any() or ((known <= 1).all() and (known % 1).any()):
        return "level"
    return "amount" if _AMOUNT.search(words_of(name)) else "count"
