"""The variables that are compared. A comparison, its table and its figure follow from this list."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from lpa_desk.analysis.prediction.measures import Measure
from lpa_desk.lab.records.fields import distinct
from lpa_desk.lab.values import Census, Series
from lpa_desk.protocol.fields import Field
from lpa_desk.protocol.states import COUNTS, STAGES


class Variable(NamedTuple):
    """Something that is measured at each census."""

    key: str
    words: str
    colour: str
    """Its colour's name in the theme."""
    field: Field | None = None
    """The lab's own field that it is, unless it is a stage."""

    @property
    def noun(self) -> str:
        return self.words if self.field else self.words.lower()

    @property
    def is_count(self) -> bool:
        """Whether it counts something. Otherwise it may be negative or tiny, and its zero may be arbitrary."""
        return self.field is None or self.field.kind == "count"

    def worded(self, measure: Measure) -> Measure:
        """Return the measure in words that suit this variable: "mean number of eggs", but "mean mass"."""
        if self.is_count or measure.is_relative:
            return measure
        return replace(measure, phrase=measure.phrase.split()[0])

    def read(self, census: Census) -> float | None:
        """Return its value at a census, after the rules that set a rate, or None if it was not measured."""
        if self.field:
            value = census.field_values.get(self.field.name)
            return None if isinstance(value, str) else value
        return census.regulated[STAGES.index(self.key)] if census.has_counts else None


VARIABLES = tuple(Variable(stage, COUNTS[stage].words, stage) for stage in STAGES)


def variables_of(cultures: Iterable[Series]) -> list[Variable]:
    """Return the stages, and then the cultures' numeric fields. A daily one is the same for all, so it is left out."""
    experiments = {series.treatment.experiment.id: series.treatment.experiment for series in cultures}
    fields = distinct(field for experiment in experiments.values() for field in experiment.fields)
    compared = (field for field in fields if field.is_numeric and field.per == "census")
    return [*VARIABLES, *(Variable(field.column, field.label, "accent", field) for field in compared)]
