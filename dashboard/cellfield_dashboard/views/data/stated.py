"""What the user has said of each file, and what a file takes over from the others of its kind."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cellfield.model.features import names_level

# The roles of the files that make a dataset of their own, and of those that can carry on a record.
FOUNDING, SERIAL = {"folder", "stations", "truth"}, {"stations", "totals"}
FEATURES = {"residents", "feature_layers"}
UNITS = ("power", "tilt")


@dataclass(frozen=True)
class StatedFile:
    """A file, and what the user has said of it.

    Attributes
    ----------
    role
        The argument of `load` that it is for; empty until it has been looked at.
    headers
        Those of its columns.
    columns
        The headers that were chosen for each role; several make a key or a sum.
    attribute, statistic
        A feature's column or band, and whether it is a ``sum`` or a ``mean``.
    guessed
        The attribute that is used where none is chosen.
    kinds
        Whether each of its own features is a ``count`` or a ``level``.
    ways
        Guesses that are overruled: arguments of `load`, or ``power`` and ``tilt`` for their units.
    where
        A column, and the value of the rows to keep; empty for all of them, and None if nothing was said.
    follows
        The name of the file whose choices it has taken over.
    """

    path: Path
    role: str = ""
    sheet: str = ""
    layer: str = ""
    headers: tuple[str, ...] = ()
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    attribute: str = ""
    statistic: str = ""
    guessed: str = ""
    kinds: Mapping[str, str] = field(default_factory=dict)
    ways: Mapping[str, Any] = field(default_factory=dict)
    where: tuple[str, ...] | None = None
    follows: str = ""

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def sent_as(self) -> str:
        """Its name without the number that `unused_name` gave it."""
        return re.sub(r" \(\d+\)(?=\.|$)", "", self.name)

    @property
    def source(self) -> Path:
        return Path(f"{self.path}:{self.layer}") if self.layer else self.path

    @property
    def feature(self) -> str:
        """The name of the feature that it gives."""
        if self.role == "residents":
            return self.role
        named = self.attribute and not self.attribute.isdecimal()
        return (self.attribute if named else self.sent_as.split(".")[0]).replace(",", " ")

    @property
    def feature_layer(self) -> tuple[Any, ...]:
        """As `load` takes it. A share or a density is averaged, unless the user says that it is a count."""
        attribute = self.attribute or self.guessed
        statistic = self.statistic or ("mean" if names_level(attribute) else "")
        return (self.source, *filter(None, [attribute, attribute and statistic]))

    @property
    def arguments(self) -> dict[str, Any]:
        """Its choices, as arguments of `load`."""
        which = "feature_layers" if self.role in FEATURES else self.role
        arguments = {
            "columns": {
                f"{which}.{key}": ("+" if key == "total" else ",").join(filter(None, headers))
                for key, headers in self.columns.items()
            },
            "sheet": {which: self.sheet} if self.sheet else {},
            "where": {f"{which}.{self.where[0]}": self.where[1]} if self.where else {},
            "units": {name: way for name, way in self.ways.items() if name in UNITS},
            **{name: way for name, way in self.ways.items() if name not in UNITS},
        }
        return {name: value for name, value in arguments.items() if value}


def unused_name(name: str, taken: Collection[str]) -> str:
    """``week.csv``, or else ``week (2).csv``, so that messages can tell two files apart."""
    stem, dot, ending = name.partition(".")
    names = (f"{stem} ({number}){dot}{ending}" for number in range(2, len(taken) + 3))
    return next(each for each in (name, *names) if each not in taken)


def following(files: Sequence[StatedFile], removed: Sequence[StatedFile] = ()) -> list[StatedFile]:
    """Where nothing was said of a file, the nearest of its kind lends the choices that fit its columns.

    The `removed` files lend theirs last.
    """
    followed = []
    for place, file in enumerate(files):
        for other in (*reversed(files[:place]), *files[place + 1 :], *reversed(removed)):
            if other.role == file.role and (file.role in SERIAL or other.sent_as == file.sent_as):
                file = _after(file, other)
        followed.append(file)
    return followed


def _after(file: StatedFile, other: StatedFile) -> StatedFile:
    def fits(*headers: str) -> bool:
        return all(header in file.headers for header in headers if header)

    lent = {key: headers for key, headers in other.columns.items() if fits(*headers)}
    after = replace(
        file,
        columns={**lent, **file.columns},
        where=other.where if file.where is None and other.where and fits(other.where[0]) else file.where,
        attribute=file.attribute or other.attribute * fits(other.attribute),
        statistic=file.statistic or other.statistic,
        ways={**other.ways, **file.ways},
    )
    return file if after == file else replace(after, follows=file.follows or other.name)
