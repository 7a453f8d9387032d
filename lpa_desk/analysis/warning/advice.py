"""What may be said of one culture's risks, given how its set has done on its treatment."""

from typing import NamedTuple

from lpa_desk.analysis.warning.outlook import Outlook, percent
from lpa_desk.analysis.warning.track_record import TrackRecord
from lpa_desk.protocol.schedule import week_name


class Advice(NamedTuple):
    outlook: Outlook
    record: TrackRecord
    threshold: float

    @property
    def flag(self) -> tuple[str, float] | None:
        """What the bottle is at risk of. Only a set that has earned it may say so."""
        return self.outlook.stands_out(self.threshold) if self.record.trusted else None

    @property
    def rank(self) -> float:
        """For putting the highest risks first. One that is withheld has no place among them."""
        if self.record.trusted is False or self.outlook.is_planned or not self.outlook.is_current:
            return -1
        return 1 + self.flag[1] if self.flag else self.outlook.worst[1]

    @property
    def headline(self) -> str:
        """For the wall, which withholds the risks of a set that misses."""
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
        return f"{'⚠ ' if self.flag else ''}{what}: {percent(chance)}" if what else outlook.regime.capitalize()

    @property
    def basis(self) -> str:
        """Under the headline."""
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
        """In full, for where there is room to say how far it can be trusted."""
        first, *rest = self.outlook.warnings(self.threshold, self.record.standing)
        return [f"⚠ {first}" if self.flag else first, *rest]
