"""Decides what may be said of a culture's risks. The wall, the worklist and the plots only show what it returns."""

from typing import NamedTuple

from lpa_desk.analysis.warning.outlook import Outlook, percent
from lpa_desk.analysis.warning.track_record import TrackRecord
from lpa_desk.protocol.schedule import week_name


class Advice(NamedTuple):
    """A culture's outlook with its treatment's track record. Risks are withheld if the parameters fit that badly."""

    outlook: Outlook
    record: TrackRecord
    threshold: float

    @property
    def flag(self) -> tuple[str, float] | None:
        """The trouble that singles this bottle out, and its chance. Only trusted parameters can raise a flag."""
        return self.outlook.stands_out(self.threshold) if self.record.trusted else None

    @property
    def rank(self) -> float:
        """A key that is highest for flagged bottles, then goes by risk, and is -1 where no risk is shown."""
        if self.record.trusted is False or self.outlook.is_planned or not self.outlook.is_current:
            return -1
        _, chance = self.flag or self.outlook.worst
        return 1 + chance if self.flag else chance

    @property
    def headline(self) -> str:
        """A few words for the culture's tile on the wall."""
        outlook = self.outlook
        if outlook.regime == "empty":
            return "Died out"
        if self.record.trusted is False:
            return "Risk withheld"
        if not outlook.is_current:
            return "No current risk"
        if outlook.is_planned:
            return "Set-up not yet confirmed"
        what, chance = self.flag or outlook.worst
        if not what:
            return outlook.regime.capitalize()
        return f"{'⚠ ' if self.flag else ''}{what}: {percent(chance)}"

    @property
    def basis(self) -> str:
        """The line under the headline, which says what that rests on."""
        outlook, name = self.outlook, self.record.parameters
        if self.record.trusted is False:
            return f"{name} misses these beetles"
        if not outlook.is_current:
            return f"Last full census: {week_name(outlook.day)}"
        if outlook.is_planned or outlook.regime == "empty":
            return ""
        return f"{'' if self.record.trusted else 'Unchecked: '}{name}, from {week_name(outlook.day)}"

    @property
    def sentences(self) -> list[str]:
        """The warnings in full, with how far they can be trusted."""
        first, *rest = self.outlook.warnings(self.threshold, self.record.standing)
        return [f"⚠ {first}" if self.flag else first, *rest]
