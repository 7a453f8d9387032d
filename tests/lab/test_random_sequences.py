"""Random sequences of everything that writes, against a model simple enough to be plainly right."""

import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from lpa_desk.exchange.importing.findings import ImportChoices
from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.exchange.importing.read.sheets import read_pasted
from lpa_desk.lab.records import censuses, check, corrections, experiments, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.states import Counts, State
from lpa_desk.support.errors import LpaError
from tests.support import count, set_up

cultures, weeks = st.sampled_from([1, 2]), st.sampled_from([2, 4, 6])
counts = st.tuples(st.integers(1, 300), st.integers(0, 300), st.integers(0, 300), st.integers(0, 30))


class Bench(RuleBasedStateMachine):
    @initialize()
    def start(self):
        self.folder = Path(tempfile.mkdtemp())
        self.lab = Lab.create(self.folder / "random.lpa")
        self.lab.rows("PRAGMA synchronous = OFF")
        set_up(self.lab)
        self.names, self.amendments = {1: "1", 2: "2"}, [(0, 5)]
        self.records = {(c, 0): {"counted": (100, 20, 50, None), "back": (100, 20, 50)} for c in (1, 2)}
        self.voided = {}

    def teardown(self):
        if hasattr(self, "lab"):
            assert check.problems(self.lab) == []
            self.lab.close()
            shutil.rmtree(self.folder)

    def stored(self, key):
        return queries.census(self.lab, key[0], key[1] * 7)

    def choose(self, data, finished=(True, False)):
        keys = [key for key, record in self.records.items() if key[1] and (record["back"] is not None) in finished]
        return data.draw(st.sampled_from(keys)) if keys else None

    def went_back(self, key, back):
        untouched = [out == put_in for out, put_in in zip(self.records[key]["counted"], back, strict=False)]
        self.records[key] |= {"back": back, "untouched": untouched}

    def due_back(self, key):
        """Mortality is in tenths, so that halves round up in plain integers."""
        (L, P, A, dead), before = self.records[key]["counted"], self.records.get((key[0], key[1] - 2), {}).get("back")
        if before is None:
            return L, P, A
        return L, P, max(0, ((10 - self.records[key]["tenths"]) * before[2] + 5) // 10 + A - before[2] + dead)

    @rule(culture=cultures, week=weeks, numbers=counts)
    def record(self, culture, week, numbers):
        waiting = any(c == culture and w < week and record["back"] is None for (c, w), record in self.records.items())
        if waiting or (culture, week) in self.records:
            with pytest.raises(LpaError):
                count(self.lab, culture, week, *numbers, done=False)
            return
        count(self.lab, culture, week, *numbers, done=False)
        tenths = next(tenths for first, tenths in reversed(self.amendments) if first <= week)
        self.records[culture, week] = {"counted": numbers, "back": None, "tenths": tenths}

    @rule(data=st.data())
    def finish(self, data):
        if key := self.choose(data, [False]):
            censuses.finish(self.lab, self.stored(key))
            self.went_back(key, self.due_back(key))

    @rule(data=st.data(), numbers=counts)
    def deviate(self, data, numbers):
        if key := self.choose(data, [False]):
            censuses.deviate(self.lab, self.stored(key), State(*numbers[:3]), 20, "spilt")
            self.went_back(key, numbers[:3])

    @rule(data=st.data(), numbers=counts)
    def correct(self, data, numbers):
        if (key := self.choose(data)) and numbers != self.records[key]["counted"]:
            corrections.correct(self.lab, self.stored(key), Counts(*numbers), "slip")
            record = self.records[key]
            record["counted"] = numbers
            if record["back"] is not None:  # a stage that went back as it came out follows its count
                record["back"] = tuple(
                    now if is_untouched else back
                    for now, back, is_untouched in zip(numbers, record["back"], record["untouched"], strict=False)
                )

    @rule(data=st.data())
    def void(self, data):
        if key := self.choose(data):
            corrections.void(self.lab, self.stored(key), "wrong bottle")
            self.voided[key] = self.records.pop(key)["counted"]

    @rule(week=weeks, tenths=st.integers(0, 10))
    def amend(self, week, tenths):
        protocol = Protocol.from_table({"rules": [{"kind": "adult-mortality", "mu_a": tenths / 10}]})
        experiments.amend(self.lab, queries.treatment_of(self.lab, 1), week * 7, protocol, "plan")
        self.amendments.append((week, tenths))

    @rule(culture=cultures, name=st.sampled_from(["007", "NA", "=x", "é'\""]))
    def rename(self, culture, name):
        if name not in self.names.values():
            experiments.rename_culture(self.lab, queries.culture(self.lab, culture), name)
            self.names[culture] = name

    @rule(culture=cultures, week=weeks, numbers=counts)
    def bring_in(self, culture, week, numbers):
        quoted, key = self.names[culture].replace('"', '""'), (culture, week)
        text = f'culture,week,L,P,A,dead\n"{quoted}",{week},{",".join(map(str, numbers))}\n'
        store(
            self.lab,
            propose(read_pasted(text), ImportChoices(experiment="Trial", went_back="as-counted"), self.lab),
            keep_existing=True,
        )
        if key not in self.records and self.voided.get(key) != numbers:
            self.records[key] = {"counted": numbers}
            self.went_back(key, numbers[:3])

    @invariant()
    def agrees(self):
        for culture, name in self.names.items():
            series = queries.series(self.lab, culture)
            stored = {
                each.day // 7: (each.counted, each.returned if each.status == "done" else None)
                for each in series.censuses
            }
            assert stored == {
                w: (record["counted"], record["back"]) for (c, w), record in self.records.items() if c == culture
            }
            assert series.culture.name == name


TestBench = Bench.TestCase
TestBench.settings = settings(max_examples=60, stateful_step_count=30)
