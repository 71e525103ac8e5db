"""Options, each declared once as a field of a frozen dataclass.

Checks, flags, the dashboard's controls and links, the code that repeats a view, and cache keys are all
derived from the declarations.
"""

import os
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from numbers import Integral, Real
from types import UnionType
from typing import Any, ClassVar, Self, TypeVar, get_args, get_origin

from cellfield.base.errors import InputError
from cellfield.base.messages import Option

Kind = TypeVar("Kind", bound="Options")


@dataclass(frozen=True)
class Declared:
    """One option.

    Attributes
    ----------
    help, metavar, required
        For its flag, which is its name with dashes. An option with no help has no flag of its own.
    label, hint
        Its control's name, and the line under that.
    link
        Its name in links and in the dashboard's state. By default its own, if it has a label.
    unset
        What stands for None in a link.
    choices
        The label of each value that it may take.
    clearable
        Whether empty text unsets it. A flag cannot be given None, and a dataset may have saved a value.
    fits
        False if it only changes how a fit is handed out, so that a cached fit still serves.
    kind
        From its annotation: str, int, float, bool, a tuple of names, or Any, which its user checks.
    """

    default: Any
    help: str = ""
    metavar: str | None = None
    required: bool = False
    label: str = ""
    hint: str = ""
    link: str = ""
    unset: str = ""
    bounds: tuple[float, float] = (0, 1e12)
    choices: Mapping[str, str] = field(default_factory=dict)
    clearable: bool = False
    fits: bool = True
    name: str = ""
    kind: Any = Any

    def checked(self, value: Any) -> Any:
        """The value in its usual form."""
        if self.default is None and (
            value is None or (self.clearable and isinstance(value, str) and not value)
        ):
            return None
        if self.kind is tuple:
            value = names(value, self.name)
        elif self.kind is str and isinstance(value, os.PathLike):
            value = os.fspath(value)
        for each in (value if self.kind is tuple else [value]) if self.choices else ():
            if not (isinstance(each, str) and each in self.choices):
                what = self.name.removesuffix("s")
                raise InputError(f"Unknown {what} '{each}'. Choose from {', '.join(self.choices)}.")
        if self.kind in (int, float):
            (low, high), whole = self.bounds, self.kind is int
            number: Any = value
            if (
                isinstance(value, bool)
                or not isinstance(value, Integral if whole else Real)
                or not low <= number <= high
            ):
                wanted = f"a {'whole ' * whole}number from {low:g} to {high:,.0f}"
                # A bound that is only there to keep the arithmetic finite is named only when it is passed.
                if high >= 1e9 and not (isinstance(value, Real) and number > high):
                    wanted = f"a {'whole ' * whole}number of at least {low:g}"
                raise InputError(f"{Option(self.name)} must be {wanted}, not {_written(value)}.")
            return self.kind(value)
        if self.kind is bool and str(value) in ("True", "False", "1", "0"):
            return str(value) in ("True", "1")
        if self.kind in (str, bool) and not isinstance(value, self.kind):
            raise InputError(f"{Option(self.name)} cannot be {value!r}.")
        return value

    def parsed(self, text: str) -> Any:
        """The checked value of a flag's, a link's or a box's text."""
        if self.kind is bool:
            return self.checked({"true": True, "false": False}.get(text.lower(), text))
        try:
            value = self.kind(text) if self.kind in (int, float) else text
        except ValueError:
            value = text
        return self.checked(value)


def option(default: Any, help: str = "", metavar: str | None = None, **more: Any) -> Any:
    """A dataclass's field that declares an option. See `Declared` for the arguments."""
    return field(default=default, metadata={"declared": Declared(default, help, metavar, **more)})


@dataclass(frozen=True)
class Options:
    """Some options' checked values. `command` names the command and the function that take them."""

    command: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            object.__setattr__(self, name, declared.checked(getattr(self, name)))

    @classmethod
    @cache
    def declared(cls) -> dict[str, Declared]:
        found = {}
        for each in fields(cls):
            kind = get_args(each.type)[0] if isinstance(each.type, UnionType) else each.type
            own = each.metadata["declared"]
            link = own.link or (each.name if own.label else "")
            found[each.name] = replace(own, name=each.name, kind=get_origin(kind) or kind, link=link)
        return found

    @classmethod
    def over(cls, saved: "Options", **given: Any) -> Self:
        """The given values over a dataset's saved ones. An option declared anew has its own default."""
        own = cls.declared() if issubclass(cls, type(saved)) else {}
        kept = {
            name: getattr(saved, name) for name, each in saved.declared().items() if own.get(name) == each
        }
        return cls(**kept).changed(**given)

    def changed(self, **changes: Any) -> Self:
        """A copy with some values replaced."""
        for name in changes.keys() - self.declared():
            raise InputError(f"Unknown setting '{name}'. The settings are {', '.join(self.declared())}.")
        return replace(self, **changes)

    def narrowed(self, kind: type[Kind], **changes: Any) -> Kind:
        """The values that another kind of options shares with these."""
        shared = {name: getattr(self, name) for name in kind.declared().keys() & self.declared()}
        return kind(**shared | changes)

    def unread(self) -> dict[str, str]:
        """The options that have no effect beside the others, each with any words to warn of it."""
        return {}

    def key(self, skipped: Collection[str] = (), *, fit: bool = False) -> Hashable:
        """All that a result depends on; or, with `fit`, all that its fit does."""
        unread = {*self.unread(), *skipped}
        counted = (
            name for name, each in self.declared().items() if name not in unread and (each.fits or not fit)
        )
        return type(self), fit, *((name, getattr(self, name)) for name in counted)


def names(given: str | Iterable[str] | None, setting: str) -> tuple[str, ...]:
    """Names from a list or from text with commas, each once. ``none`` alone is no names."""
    listed = given.split(",") if isinstance(given, str) else () if given is None else given
    if not isinstance(listed, Iterable):
        raise InputError(f"{Option(setting)} must be a list of names, not {given!r}.")
    found = tuple(dict.fromkeys(filter(None, (str(name).strip() for name in listed))))
    return () if found == ("none",) else found


def _written(value: Any) -> str:
    return (
        f"{value:.15g}" if isinstance(value, float) else repr(value) if isinstance(value, str) else str(value)
    )


def labelled(*values: str) -> dict[str, str]:
    """Choices whose labels are their own words."""
    return {value: value.capitalize() for value in values}
