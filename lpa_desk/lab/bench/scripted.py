"""The bench as the commands use it."""

import datetime as dt

from lpa_desk.lab.bench.drafts import Drafts
from lpa_desk.lab.bench.machine import Bench
from lpa_desk.lab.bench.states import OnBench
from lpa_desk.lab.records import history
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census


class ScriptedBench(Bench):
    """A `Bench` on which a script may play through the census of another day.

    It gives and withholds orders as the window's does. The one difference is that counts may bear any date, and are
    on the bench for the rest of the day on which they were typed. It leaves the window's half-typed counts alone.
    """

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab, dt.date.today, Drafts(None))

    def is_todays(self, census: Census) -> bool:
        if super().is_todays(census):
            return True
        return history.counted_at(self.lab, census)[:10] == self.today.isoformat()

    def date_of_count(self, bottle: OnBench, given: dt.date | None) -> dt.date | None:
        """Return the date given; or else today if this is the nearest census, and its scheduled date if not."""
        if given:
            return given
        schedule = bottle.treatment.experiment.schedule.through(bottle.day)
        return self.today if schedule.nearest(self.today) == bottle.day else schedule.date(bottle.day)
