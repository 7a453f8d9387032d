"""Draws a simulated study: its cultures, their counts, and the words that its lab uses for them."""

import math
import tomllib
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from pathlib import Path

HEADINGS = Path(__file__).with_name("headings.toml")
STAGES = ("L", "P", "A", "dead")
_STAGES_COUNTED = {"L P A": 50, "L P A dead": 20, "A": 12, "A dead": 6, "L A": 8, "P A": 2, "L": 2}
_TIME_UNITS = {"week": 42, "day": 22, "date": 18, "census": 11, "hour": 7}
_ONE_HEADING_EACH = "culture replicate stage count block person notes other_count measure row_number species".split()


@dataclass(eq=False)
class Culture:
    name: str | int
    treatment: str | float
    replicate: int
    block: int
    counts: dict[int, dict[str, int | None]]
    """The counts by day and stage. None is a count that was not made."""


@dataclass
class Study:
    cultures: list[Culture]
    stages: list[str]
    naming: list[str]
    """The attributes of a culture that the file gives: "culture", "treatment" and "replicate"."""
    unit: str
    start: date
    words: dict
    """All the words of the lab's language."""
    headings: dict[str, str]
    """The word that this lab chose for each stage, for "time", for "culture" and so on."""
    time_label: str

    @property
    def days(self):
        return sorted({day for culture in self.cultures for day in culture.counts})

    def time(self, day):
        """Return a day of the study as the lab writes it."""
        if self.unit == "date":
            return self.start + timedelta(day)
        return {"week": day // 7, "day": day, "hour": day * 24, "census": day // 14 + 1}[self.unit]


def weighted(random, weights):
    return random.choices(list(weights), list(weights.values()))[0]


@cache
def _languages(path):
    return tomllib.loads(path.read_text("utf-8"))


def draw_study(random, headings=HEADINGS):
    languages = _languages(headings)
    words = languages[weighted(random, {name: each["share"] for name, each in languages.items()})]
    unit = weighted(random, {unit: share for unit, share in _TIME_UNITS.items() if unit in words})
    stages = weighted(random, _STAGES_COUNTED).split()
    # A lone "A" or "ad" would not tell a reader what was counted.
    styles = [each for each in words["stages"] if len(each[2]) > 3 or {"L", "P", "A"} <= set(stages)]
    chosen = dict(zip(STAGES, random.choice(styles), strict=True))
    chosen |= {key: random.choice(words[key]) for key in _ONE_HEADING_EACH if key in words}
    chosen["time"], chosen["date"] = random.choice(words[unit]["headings"]), random.choice(words["date"]["headings"])
    chosen["treatment"], *levels = random.choice(words["treatments"])
    levels = levels[: random.choice([1, 2, 2, 3, 4])]
    naming = ["culture"]
    if len(levels) > 1:
        ways = {"culture treatment": 5, "treatment replicate": 4, "culture treatment replicate": 1}
        naming = weighted(random, ways).split()
    start = date(2019, 1, 7) + timedelta(random.randrange(2000))
    cultures = _cultures(random, levels, stages, _days(random, unit))
    return Study(cultures, stages, naming, unit, start, words, chosen, random.choice(words[unit]["labels"]))


def _days(random, unit):
    interval = 14 if unit == "census" else weighted(random, {14: 85, 7: 10, 28: 5})
    first = weighted(random, {0: 4, 1: 1})
    return [interval * step for step in range(first, first + random.randint(4, 12))]


def _cultures(random, levels, stages, days):
    replicates = random.randint(2, 4)
    plan = [(level, replicate) for level in levels for replicate in range(1, replicates + 1)]
    if replicates > 2 and random.random() < 0.15:
        plan.pop()
    are_unequal = random.random() < 0.25
    cultures = []
    for name, (level, replicate) in zip(_names(random, plan), plan, strict=True):
        length = random.randint(3, len(days)) if are_unequal and cultures else len(days)
        series = zip(days[:length], _simulate(random, skip_first=days[0] > 0), strict=False)
        counts = {day: {stage: state[stage] for stage in stages} for day, state in series}
        cultures.append(Culture(name, level, replicate, 1 + (replicate - 1) % 2, counts))
    return cultures


def _names(random, plan):
    numbers = range(1, len(plan) + 1)
    prefix = random.choice(["J", "B-", "TC", "v"])
    styles = [
        list(numbers),
        random.sample(range(1, 60), len(plan)),
        [100 + number for number in numbers],
        [f"{prefix}{number}" for number in numbers],
        [f"{prefix}{number:02}" for number in numbers],
        [chr(ord("A") + number - 1) for number in numbers],
    ]
    if isinstance(plan[0][0], str):
        styles.append([f"{level}-{replicate}" for level, replicate in plan])
    return random.choice(styles)


def _simulate(random, skip_first):
    """Yield a culture's counts, census by census, from a noisy LPA model."""

    def about(mean):
        return max(0, round(random.gauss(mean, math.sqrt(mean))))

    larvae, pupae, adults, dead = about(120), about(40), about(70), 0
    births = random.uniform(6, 10)
    if not skip_first:
        yield {"L": larvae, "P": pupae, "A": adults, "dead": dead}
    while True:
        dead = min(adults, about(0.12 * adults))
        larvae, pupae, adults = (
            about(births * adults * math.exp(-0.009 * larvae - 0.011 * adults)),
            min(larvae, about(0.7 * larvae)),
            min(pupae, about(pupae * math.exp(-0.015 * adults))) + adults - dead,
        )
        yield {"L": larvae, "P": pupae, "A": adults, "dead": dead}
