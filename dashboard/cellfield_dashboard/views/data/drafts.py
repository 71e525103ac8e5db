"""From the listed files to a draft of a dataset, with what can be said of each file."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from cellfield.base.errors import InputError
from cellfield.base.messages import Message, Option, marked, spelled
from cellfield.base.progress import Progress
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset, read_with_warnings
from cellfield.loading.record import DROPPED, Record, has_dates, record_of
from cellfield.loading.samples import SAMPLES
from cellfield_dashboard.session.zone_files import ZoneFile
from cellfield_dashboard.views.data.stated import FEATURES, FOUNDING, StatedFile

ZIP_NAME = "cellfield-dataset.zip"
_SEVERAL = ("totals", "context", "feature_layers")
_OF_TIMES = {"stamped", "stamp_timezone", "slot_minutes"}
# After so many files were refused, the fault is probably common to the rest.
_MOST_REFUSED = 3
Alone = dict[Hashable, Dataset]


@dataclass
class Draft:
    """What the files give, or why they give nothing.

    Attributes
    ----------
    files
        Those that were used, with the choices that they took over.
    base
        The dataset that they were added to.
    alone
        What each file of totals, or saved dataset, holds by itself.
    refusals, set_aside
        Why a file cannot be used; and why one that could be is not.
    problem, lacking
        A refusal that is no one file's; and the input, if any, that has yet to be added.
    notes
        Of this load only.
    """

    result: Dataset | ZoneFile | None = None
    files: list[StatedFile] = field(default_factory=list)
    base: Dataset | None = None
    alone: dict[Path, Dataset] = field(default_factory=dict)
    refusals: dict[Path, str] = field(default_factory=dict)
    set_aside: dict[Path, str] = field(default_factory=dict)
    problem: str = ""
    lacking: str = ""
    notes: list[str] = field(default_factory=list)
    record: Record = field(default_factory=Record)


def is_sample(dataset: Dataset | None) -> bool:
    return dataset is not None and any(dataset.source == {"folder": name} for name in SAMPLES)


def options_in(message: str) -> set[str]:
    """The names of the options that a message offers as its way out."""
    found = set()

    def note(option: Option) -> str:
        found.add(option.name)
        return ""

    spelled(message, note)
    return found


def read_files(
    files: list[StatedFile],
    options: dict[str, Any],
    base: Dataset | None,
    opened: Dataset,
    known: Alone,
    progress: Progress,
) -> Draft:
    """Read what can be read: a file that is refused is left out, if the others can do without it.

    Files that make no dataset of their own are added to `base`. The record is set beside that of the
    `opened` dataset. `known` keeps what single files hold from one call to the next.
    """
    refusals: dict[Path, str] = {}
    while True:
        draft = Draft(refusals=refusals)
        try:
            _Reading(draft, _numbers(options), known, progress).run(files, base, opened)
            return draft
        except InputError as error:
            draft.result, message = None, marked(error)
        if (culprit := _culprit(message, draft.files)) is None:
            draft.problem = "" if refusals else message
            return draft
        if "totals" in options_in(message) and all(file.role != "totals" for file in files):
            draft.problem, draft.lacking = message, "totals"
            return draft
        refusals[culprit.path] = message
        files = [file for file in files if file is not culprit]
        needed = culprit.role in {*FOUNDING, "totals"} and all(file.role != culprit.role for file in files)
        if needed or not files or len(refusals) == _MOST_REFUSED:
            return draft


def _additions(base: Dataset) -> set[str]:
    """The roles of the files that can be added to a dataset. Squares are then set aside, with the reason."""
    return {
        *("districts", "zones", "context", *FEATURES),
        *(("totals", "connections") if base.stations else ()),
        *(() if is_sample(base) else ("squares", "boundary", "exclude")),
    }


def _numbers(options: dict[str, Any]) -> dict[str, Any]:
    if not (size := options.get("square_size")):
        return options
    try:
        return options | {"square_size": float(size.removesuffix("m"))}
    except ValueError:
        raise InputError(f"The square size must be a number of metres, not '{size}'.") from None


def _culprit(message: str, files: list[StatedFile]) -> StatedFile | None:
    """The file that a refusal begins with; or else the last that it names, with a site plan last of all."""
    named = [file for file in files if message.startswith(file.name)]
    if not named:
        text = f" {message}".replace("/", " ").replace("\\", " ").replace("'", " ")
        named = [file for file in reversed(files) if f" {file.name}" in text]
        return min(named, key=lambda file: file.role in FOUNDING, default=None)
    return max(named, key=lambda file: len(file.name))


@dataclass
class _Reading:
    """One attempt, which fills in its `draft` as far as it gets."""

    draft: Draft
    options: dict[str, Any]
    known: Alone
    progress: Progress

    def run(self, files: list[StatedFile], base: Dataset | None, opened: Dataset) -> None:
        draft, roles = self.draft, {file.role for file in files}
        draft.files = files
        draft.files = files = list(self._in_force(files))
        if "zones" in roles and roles <= {"zones", "totals"} and len(files) <= 2:
            by_role = {file.role: file.source for file in files}
            zones = by_role["zones"]
            draft.result = ZoneFile.open(zones, zones.name, self.options.get("crs"), by_role.get("totals"))
            return
        if saved := next((file for file in files if file.role == "folder"), None):
            base = draft.alone[saved.path] = self._recall(saved.path, None, folder=saved.path)
        elif self.options.get("extend") and opened.totals is not None and not is_sample(opened):
            base = opened
        elif roles & FOUNDING:
            base = None
        elif base is None or not roles <= _additions(base):
            draft.lacking = "stations"
            return
        draft.base = base
        if base is not None:
            files = self._on_its_squares(base)
        draft.result = dataset = self._load([file for file in files if file is not saved], base)
        held = [each for each in (None if is_sample(opened) else opened, base) if each is not None]
        draft.record = record_of(dataset, held, self._carriers(dataset))

    def _on_its_squares(self, base: Dataset) -> list[StatedFile]:
        """The files that are left once those for other squares are set aside."""
        draft, reason = self.draft, f"{base.name} keeps its own squares of {base.grid.size:.0f} m"
        hint = ". If it counts people, choose “Use as: Residents”"
        draft.set_aside |= {file.path: reason + hint for file in draft.files if file.role == "squares"}
        draft.files = [file for file in draft.files if file.role != "squares"]
        if abs(self.options.get("square_size", base.grid.size) - base.grid.size) >= 1:
            draft.notes.append(f"{reason}, so {Option('square_size')} is not used.")
        return draft.files

    def _in_force(self, files: list[StatedFile]) -> Iterator[StatedFile]:
        """A file that was sent again takes the place of its earlier self, unless that would lose hours."""
        for place, file in enumerate(files):
            rivals = [other for other in files[place + 1 :] if other.role == file.role != "totals"]
            if file.role == "stations":
                rivals = [other for other in rivals if not self._carries_on(file, other, files)]
            if again := [other for other in rivals if other.sent_as == file.sent_as]:
                self.draft.set_aside[file.path] = f"{again[-1].name} takes its place until that is removed"
            elif rivals and file.role not in _SEVERAL:
                raise InputError(f"{rivals[0].name} has the same use as {file.name}. Change or remove one.")
            else:
                yield file

    def _carries_on(self, file: StatedFile, later: StatedFile, files: list[StatedFile]) -> bool:
        """Whether two files of stations have dated totals of their own, and the first has hours to keep."""
        if any(each.role in ("totals", "truth") for each in files):
            return False
        old, new = (self._recall(each, None, **_arguments([each])) for each in (file, later))
        return has_dates(new) and DROPPED in record_of(new, [old]).hours

    def _load(self, files: list[StatedFile], base: Dataset | None) -> Dataset:
        """In one load if the files of totals are read alike. Else each further way extends the dataset."""
        carriers = _carrying(files)
        ways = groupby(carriers, lambda file: file.arguments if file.role == "totals" else file.path)
        first, *later = [list(alike) for _, alike in ways] or [[]]
        options = dict(self.options)
        if base is not None:
            options.pop("square_size", None)
        elif first:
            # A site plan's name says nothing of the data.
            options["name"] = Path(first[0].sent_as).stem if first[0].role == "stations" else Dataset.name
        if not carriers or base is None:
            options.pop("extend", None)
        elif has_dates(base) and not is_sample(base):
            options.setdefault("extend", True)
        arguments = _arguments([file for file in files if file not in carriers] + first)
        dataset = self._step(base, arguments | options)
        account = list(dataset.account)
        said = len(self.draft.notes)
        for alike in later:
            # Each file's choices are its own, so the rows that the last one kept are not recalled.
            reading = {key: each for key, each in dataset.reading.items() if not key.startswith("where")}
            dataset = self._step(
                replace(dataset, reading=reading), _arguments(alike) | self._for_totals | {"extend": True}
            )
            account += dataset.account
        # These steps are not the user's to turn off.
        self.draft.notes[said:] = [
            note for note in self.draft.notes[said:] if "extend" not in options_in(note)
        ]
        if later or (carriers and base and not _repeats(base, arguments)):
            # No single call of `load` gives this dataset, so the code that repeats a view opens its zip.
            dataset = replace(dataset, source={"folder": ZIP_NAME}, account=tuple(dict.fromkeys(account)))
        return _with_features(dataset, self.draft.files)

    def _step(self, base: Dataset | None, arguments: dict[str, Any]) -> Dataset:
        dataset, notes = read_with_warnings(base=base, progress=self.progress, **arguments)
        # Without the line that only counts the base's older notes.
        self.draft.notes += [marked(note) for note in notes if Message(note) in dataset.notes]
        return dataset

    def _carriers(self, dataset: Dataset) -> list[Dataset]:
        """Read each file of totals by itself, on the dataset's stations."""
        draft, carriers = self.draft, _carrying(self.draft.files)
        network = [file for file in draft.files if file not in carriers and file.role in FOUNDING]
        for number, file in enumerate(carriers):
            self.progress(number / len(carriers), "Looking at each file")
            if len(carriers) == 1 and draft.base is None:
                draft.alone[file.path] = dataset
                continue
            on = dataset if file.role == "totals" else None
            key = (file, network, id(draft.base), dataset.quantity) if on else file
            # What only the other files settle, such as the order of day and month, is refused here.
            with suppress(InputError):
                draft.alone[file.path] = self._recall(key, on, **_arguments([file]))
        return [draft.alone[file.path] for file in carriers if file.path in draft.alone]

    @property
    def _for_totals(self) -> dict[str, Any]:
        return {name: each for name, each in self.options.items() if name not in ("square_size", "extend")}

    def _recall(self, key: object, base: Dataset | None, **arguments: Any) -> Dataset:
        options: dict[str, Any] = (
            {} if "folder" in arguments else self._for_totals | ({"extend": False} if base else {})
        )
        if (found := self.known.get(text := repr((key, options)))) is None:
            found = self.known[text] = read_dataset(base=base, progress=self.progress, **arguments | options)
        return found


def _with_features(dataset: Dataset, files: list[StatedFile]) -> Dataset:
    census = next((file for file in files if file.role == "residents"), None)
    if census is not None and census.feature not in dataset.count_features:
        raise InputError(_no_census(census, dataset))
    if kinds := {name: kind for file in files for name, kind in file.kinds.items()}:
        stated: Any = {**dataset.kinds, **kinds}
        dataset = replace(dataset, kinds=stated, source={"folder": ZIP_NAME})
    if any(file.role == "feature_layers" for file in files):
        # Features that someone took the trouble to upload are meant to be used. A census is only to scale by.
        used = [name for name in dataset.features if census is None or name != census.feature]
        dataset = replace(dataset, view={**dataset.view, "features": used})
    return dataset


def _no_census(file: StatedFile, dataset: Dataset) -> str:
    if not (file.attribute or file.guessed):
        return (
            f"{file.name} does not say which of its columns counts the residents. Choose it under “Column”."
        )
    if dataset.kind_of(file.feature) == "count":
        return f"{file.name} has no residents in the region. Check that it is of the same place."
    return (
        f"{file.name} seems to hold a density, a share or a mean, and residents are a count. Choose another "
        "column; or, if these are numbers of people, say so under “Its values are”."
    )


def _carrying(files: list[StatedFile]) -> list[StatedFile]:
    """The files that bring the totals."""
    totals = [file for file in files if file.role == "totals"]
    return totals or [file for file in files if file.role == "stations"]


def _arguments(files: list[StatedFile]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for file in files:
        if file.role in FEATURES:
            layers = arguments.setdefault("feature_layers", {})
            if file.feature in layers:
                raise InputError(
                    f"{file.name} gives a second feature '{file.feature}'. Change or remove one."
                )
            layers[file.feature] = file.feature_layer
        elif file.role in _SEVERAL:
            arguments.setdefault(file.role, []).append(file.source)
        else:
            arguments[file.role] = file.source
        for name, choices in file.arguments.items():
            arguments[name] = arguments.get(name, {}) | choices if isinstance(choices, dict) else choices
    if len(arguments.get("totals", ())) == 1:
        arguments["totals"] = arguments["totals"][0]
    return arguments


def _repeats(base: Dataset, arguments: dict[str, Any]) -> bool:
    """Whether one load could read the files that the base was made of together with these totals."""
    if not base.source.keys() & {"stations", "totals"}:
        return True
    earlier = base.source
    alike = all(earlier.get(name) == arguments[name] for name in arguments.keys() & _OF_TIMES) and all(
        isinstance(old := earlier.get(name), dict) and arguments[name].items() <= old.items()
        for name in arguments.keys() & {"columns", "sheet", "where"}
    )
    return alike and "totals" in base.source and "stations" not in arguments
