"""One event on the map, beside what was usual there and then."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.base.messages import Option
from cellfield.base.progress import Progress, part
from cellfield.change.events.event import Event
from cellfield.change.slots.fitting import held_to
from cellfield.change.usual.record import Record
from cellfield.dataset import Dataset
from cellfield.methods.problem import Run
from cellfield.model.layer import Layer, square_table
from cellfield.model.series import Series
from cellfield.model.settings import Settings
from cellfield.results.field import Field
from cellfield.results.reconstruction import fit_field
from cellfield.results.sums import Summable


@dataclass(frozen=True, eq=False, repr=False)
class EventMap(Summable):
    """The fields of an event's period as it was and as it usually is, and their difference."""

    rank: int
    observed: Field
    usual: Field
    values: Floats
    event: Event

    def __repr__(self) -> str:
        return f"<EventMap of event {self.rank}: {self.unit}>"

    @property
    def finding(self) -> str:
        return self.event.described(self.rank, self.dataset.quantity == "people")

    @property
    def dataset(self) -> Dataset:
        return self.observed.dataset

    def unit_per(self, per: str) -> str:
        return f"{self.observed.unit_per(per)}, less the usual"

    def summed(self, add: Callable[[Floats], Floats]) -> tuple[Floats, None]:
        """The excess in some sums of squares; NaN where either field withholds its own."""
        observed, usual = (field.summed(add)[0] for field in (self.observed, self.usual))
        return observed - usual, None

    @property
    def notes(self) -> tuple[str, ...]:
        return self.observed.notes

    def layer(self) -> Layer:
        layer, dataset = self.observed.layer(), self.observed.dataset
        # From the fields' own tables, so that what they withhold stays withheld.
        estimate, usual = (each.table["estimate"].to_numpy() for each in (layer, self.usual.layer()))
        columns = {"difference": estimate - usual, "estimate": estimate, "usual": usual}
        about = f"the {self.event.extent.kind} of {self.event.when(year=True)}"
        return replace(
            layer,
            table=square_table(dataset.grid, **columns),
            value="difference",
            title=f"{dataset.name}: {about}, against its usual",
            unit=self.unit,
            settings={**layer.settings, "event": self.rank},
            centre=0.0,
            log=False,
        )


def map_event(
    record: Record,
    event: Event,
    rank: int,
    sides: tuple[Floats, Floats],
    settings: Settings,
    progress: Progress,
) -> EventMap:
    """Both fields have the same stations and coverage, so that they differ only by their totals."""
    if settings.is_truth:
        raise InputError(f"Events are in the stations' totals. Choose a {Option('method')} other than truth.")
    network = record.network
    assert network.totals is not None
    observed, usual = (side.T for side in sides)
    unknown = np.isnan(observed) | np.isnan(usual)
    # A station with no usual is no part of the event, and has the same total on both sides.
    observed, usual = (np.where(unknown, network.totals.values, side) for side in (observed, usual))
    settings = settings.changed(period=event.period, intervals=False, station_count=None)
    fields = []
    for done, totals in enumerate((usual, observed)):
        step = Run(part(progress, done, 2))
        fields.append(fit_field(record.with_totals(Series(totals, network.timeline)), settings, step))
        settings = held_to(settings, fields[0].fit)
    return EventMap(rank, fields[1], fields[0], fields[1].values - fields[0].values, event)
