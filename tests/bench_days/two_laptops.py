"""The technician's hands on two laptops. Each bottle is worked on one of them, until the files are merged again."""

from random import Random

from lpa_desk.lab.merging import copies, storing
from lpa_desk.lab.storage.lab import Lab
from tests.bench_days.bench_hands import BenchHands


class TwoLaptops:
    """Whatever is not defined here is done on the laptop in front, which is the one that has the bottle on show."""

    def __init__(self, path, today):
        self.paths = [path, path.with_name("copy.lpa")]
        self.cultures = []
        with Lab(path) as lab:
            copies.take(lab, self.paths[1])
            self._random = Random(str(lab.rows("SELECT body FROM protocol")))
        self._laptops = [BenchHands(each, today) for each in self.paths]
        self._front, self._laptop_of, self._in_step = self._laptops[0], {}, False

    def __getattr__(self, name):
        if name != "screen":
            self._in_step = False
        return getattr(self._front, name)

    def is_up_to_date(self, path, name):
        return self._in_step or path == self.paths[self._laptop_of.get(name, 0)]

    def close(self):
        for each in self._laptops:
            each.close()

    def turn_to(self, name):
        self._front = self._laptops[self._laptop_of.get(name, 0)]
        self._front.turn_to(name)

    def new_day(self, today, enter_first):
        self._in_step = False
        for each in self._laptops:
            each.new_day(today, enter_first and each is self._front)

    def other_window(self, enter_first=False):
        self._staying_with_this_bottle(lambda: self._front.other_window(enter_first))

    def reopen(self):
        self._staying_with_this_bottle(self._front.reopen)

    def dropped_and_ends(self):
        self._staying_with_this_bottle(self._front.dropped_and_ends)

    def shift(self, week, days):
        for each in self._laptops:
            each.shift(week, days)

    def print_sheet(self, date):
        self._merge()
        return self._laptops[0].print_sheet(date)

    def move(self, week, name, swap):
        self._merge()
        self._laptop_of[name] = self._laptops.index(self._front)
        self._in_step = False
        self._front.move(week, name, swap)

    def merge_and_share_out(self):
        self._merge()
        self._laptop_of = {each.name: self._random.randrange(2) for each in self.cultures}
        self.turn_to(self._front.screen().culture)

    def _staying_with_this_bottle(self, action):
        """A window that comes up on a bottle of the other laptop's is left for that laptop."""
        self._in_step = False
        action()
        for _ in self._laptops:  # the other may not know yet that the bottle was ended
            self.turn_to(self._front.screen().culture)

    def _merge(self):
        """Both ways, and sometimes with an undo on the way. Nobody has touched the other laptop's bottles."""
        with Lab(self.paths[0], "Researcher") as main, Lab(self.paths[1], "Researcher") as copy:
            for into, source in self._random.sample([(main, copy), (copy, main)], 2):
                into.rows("PRAGMA synchronous = OFF")
                merge = storing.bring_in(into, source)
                assert (merge.conflicts, merge.warnings) == ([], []), merge
                if merge.new and self._random.random() < 0.25:
                    storing.undo(into, storing.latest(into))
                    assert storing.bring_in(into, source).new == merge.new
            assert storing.bring_in(main, copy).new == storing.bring_in(copy, main).new == 0
        for culture in self.cultures:
            culture.disturb()
        self._front.turn_to(self._front.screen().culture)
        self._in_step = True
