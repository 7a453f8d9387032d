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
        """The risk that the headline shows, to sort by, or -1 where it shows none."""
        if self.record.trusted is False or self.outlook.is_planned or not self.outlook.is_current:
            return -1
        _, chance = self.flag or self.outlook.worst
        return chance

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
            return self.record.with_model(f"{name} misses the {self.record.failure}")
        if not outlook.is_current:
            return f"Last full census: {week_name(outlook.day)}"
        if outlook.is_planned or outlook.regime == "empty":
            return ""
        caution = "" if self.record.trusted else "Unchecked: "
        return self.record.with_model(f"{caution}{name}, from {week_name(outlook.day)}")

    @property
    def why_no_move(self) -> str:
        """The reason why no move may be suggested or tried for this culture, or "" if one may."""
        if self.outlook.regime == "empty":
            return "No move is suggested, because this culture has died out."
        if self.record.trusted is False:
            remedy = "Look for a better model" if self.record.is_own_fit else "Fit the model to your own counts"
            return (
                f"No move is suggested, because {self.record.title} does not fit these beetles: "
                f"{'; '.join(self.record.misses)}. {remedy} first."
            )
        if not self.outlook.is_current:
            return f"No move is suggested, because {week_name(self.outlook.latest_day)} lacks a count of some stage."
        return ""

    @property
    def calls_for_a_move(self) -> bool:
        """Whether the risk that steering can lower is above the threshold, and a move may be suggested."""
        outlook = self.outlook
        chance = outlook.outbreak[1] if outlook.outbreak else outlook.risk.probability
        return chance is not None and chance > self.threshold and not self.why_no_move

    @property
    def sentences(self) -> list[str]:
        """The warnings in full, with how far they can be trusted."""
        first, *rest = self.outlook.warnings(self.threshold, self.record.standing)
        return [*self._latest_switch, f"⚠ {first}" if self.flag else first, *rest]

    @property
    def _latest_switch(self) -> list[str]:
        """A sentence if the culture changed basin at its latest census. A model that does not fit cannot tell."""
        outlook = self.outlook
        if outlook.day not in outlook.switches or self.why_no_move:
            return []
        what = "jumped to the other cycle" if outlook.regime == "forced" else "switched phase"
        return [f"It has just {what}, in {week_name(outlook.day)}."]
