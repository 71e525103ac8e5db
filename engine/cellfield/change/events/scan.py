"""A scan of windows in space and time for those whose totals are too high or low to be chance."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from cellfield.base.arrays import Floats, Integers
from cellfield.base.progress import Progress
from cellfield.change.events.tails import memory_of, surprises
from cellfield.change.usual.record import Record

# A window holds a station and its nearest others, this many in all, and at most a third of the network.
SIZES = (1, 3, 6, 12, 24, 60)
# A window's course through time: the slots that it takes to rise, and those from then until it falls.
COURSES = (
    (1, 1),
    (1, 2),
    (1, 3),
    (1, 4),
    (1, 5),
    (1, 6),
    (1, 8),
    (2, 2),
    (2, 4),
    (3, 3),
    (3, 6),
    (2, 12),
    (4, 20),
)
# The number of false surges and drops that a record of pure noise is meant to give.
FALSE_EVENTS = 0.05
# Windows overlap, so that they make about this many independent tests for each total.
TESTS_PER_TOTAL = 30
# A single total is judged by the far end of a fitted tail alone, so it must pass by this much more.
LONE_MARGIN = 0.7
# Sums are capped at this many standard deviations when their ordinary size is measured.
CAP = 3.0
# Totals with no noise at all would otherwise have no ordinary size.
LEAST_SIZE = 0.3
# A place's own ordinary size is pulled towards the network's as if by this many windows.
PRIOR = 20
BLOCK, SAMPLE, MOST_WINDOWS = 64, 200, 30_000


@dataclass(frozen=True, eq=False)
class Window:
    """Some stations and slots, with a weight for each slot that makes their evidence a normal score."""

    stations: Integers
    first: int
    weights: Floats
    score: float

    @property
    def slots(self) -> slice:
        return slice(self.first, self.first + len(self.weights))


class Scan:
    """`evidence` is stations x slots. Its sum over a window is the best test for a step up and down again."""

    def __init__(self, record: Record) -> None:
        self.memory = memory_of(record.scores)
        self.evidence = surprises(record.scores, self.memory)
        self.evidence[:, :-1] -= self.memory * self.evidence[:, 1:]
        known = max(int(np.count_nonzero(~np.isnan(record.scores))), 1)
        # Unknown totals add nothing to a sum, so a window without any is noisier than the average.
        self._known = known / record.scores.size
        tests = TESTS_PER_TOTAL * max(known, 1000)
        self.threshold = float(-special.ndtri(FALSE_EVENTS / (2 * tests)))
        self._nearest = record.nearby.nearest
        self._courses = _courses(record.network.timeline.minutes, self.evidence.shape[1])

    def windows(self, progress: Progress) -> Iterator[Window]:
        """The windows that pass the threshold, the strongest first."""
        sizes = [size for size in SIZES if size <= max(len(self.evidence) / 3, 1)]
        found = []
        for done, size in enumerate(sizes):
            progress(done / len(sizes), "Looking for events")
            found += self._of_size(size)
        table = np.concatenate([np.empty((0, 6)), *found])
        for score, spread, *whole in table[np.argsort(-np.abs(table[:, 0]))[:MOST_WINDOWS]].tolist():
            centre, size, course, first = map(int, whole)
            if size == 1 and self._courses[course] == (1, 1) and abs(score) < self.threshold + LONE_MARGIN:
                continue
            rise, stay = self._courses[course]
            weights = np.convolve(np.ones(rise), np.ones(stay)) / spread
            yield Window(self._nearest[centre, :size], first, weights, score)

    def score(self, window: Window) -> float:
        """A window's score from the evidence as it is now."""
        return float(self.evidence[window.stations, window.slots].sum(axis=0) @ window.weights)

    def _of_size(self, size: int) -> list[Floats]:
        """Rows of score, spread, centre, size, course and first slot."""
        centres = self._centres(size)
        members = sparse.csr_array(
            (
                np.ones(len(centres) * size, np.float32),
                self._nearest[centres, :size].ravel(),
                size * np.arange(len(centres) + 1),
            ),
            (len(centres), len(self.evidence)),
        )
        sample = members[:: max(len(centres) // SAMPLE, 1)] @ self.evidence
        typical = [_ordinary_size(sums) / np.sqrt(self._known) for sums in self._sums(sample)]
        found = []
        for start in range(0, len(centres), BLOCK):
            for course, sums in enumerate(self._sums(members[start : start + BLOCK] @ self.evidence)):
                largest = np.maximum(sums.max(axis=1), -sums.min(axis=1))
                rows = np.flatnonzero(largest > self.threshold * typical[course])
                if not len(rows):
                    continue
                sizes = np.abs(sums[rows])
                spreads = _own_size(sizes, typical[course], sum(self._courses[course]) - 1)
                scores = sizes / spreads[:, None]
                padded = np.pad(scores, ((0, 0), (1, 1)))
                row, first = np.nonzero(
                    (scores > self.threshold) & (scores >= padded[:, :-2]) & (scores > padded[:, 2:])
                )
                signed = sums[rows[row], first] / spreads[row]
                columns = signed, spreads[row], centres[start + rows[row]], size, course, first
                found.append(np.column_stack(np.broadcast_arrays(*columns)))
        return found

    def _centres(self, size: int) -> Integers:
        """Large windows overlap, so a station that is near the middle of one gets none of its own."""
        if size < 6:
            return np.arange(len(self.evidence))
        covered, centres = np.zeros(len(self.evidence), bool), []
        for station, middle in enumerate(self._nearest[:, : size // 3]):
            if not covered[station]:
                covered[middle] = True
                centres.append(station)
        return np.array(centres)

    def _sums(self, evidence: Floats) -> Iterator[Floats]:
        """For each course, the weighted sum from each first slot."""
        totals = np.zeros((len(evidence), evidence.shape[1] + 1), np.float32)
        np.cumsum(evidence, axis=1, out=totals[:, 1:])
        # A rise over several slots is the sum of as many steps, each a slot later than the last.
        running, steps = totals, 1
        for rise, stay in self._courses:
            while steps < rise:
                running, steps = running[:, :-1] + totals[:, steps:], steps + 1
            yield running[:, stay:] - running[:, :-stay]


def _courses(minutes: float, slots: int) -> list[tuple[int, int]]:
    """The courses in slots, and in hours too where slots are shorter."""
    per_hour = max(round(60 / minutes), 1)
    courses = {*COURSES, *((rise * per_hour, stay * per_hour) for rise, stay in COURSES)}
    return sorted(course for course in courses if sum(course) - 1 <= max(slots / 4, 1))


def _ordinary_size(sums: Floats) -> float:
    sums = np.abs(sums)
    size = np.sqrt(np.mean(sums**2))
    for _ in range(3):
        size = np.sqrt(np.mean(np.minimum(sums, CAP * size) ** 2))
    return max(float(size), LEAST_SIZE)


def _own_size(sizes: Floats, typical: float, length: int) -> Floats:
    """The ordinary size at each place, where that is larger than the network's."""
    windows = sizes.shape[1] / length
    own = np.mean(np.minimum(sizes, (CAP - 0.5) * typical) ** 2, axis=1)
    return np.maximum(np.sqrt((windows * own + PRIOR * typical**2) / (windows + PRIOR)), typical)
