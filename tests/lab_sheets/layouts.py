"""Lays a study out on sheets, in the ways that people do. Each layout is a function from a `Writer` to its sheets."""

from dataclasses import dataclass, field
from datetime import date
from itertools import product

from tests.lab_sheets.study import weighted

_SPARE_COLUMNS = {
    "block": 0.2,
    "person": 0.15,
    "notes": 0.25,
    "other_count": 0.08,
    "measure": 0.1,
    "row_number": 0.07,
    "species": 0.07,
    "date": 0.12,
}


@dataclass
class Sheet:
    rows: list[list]
    name: str = "Sheet1"
    merges: list[tuple[int, int, int, int]] = field(default_factory=list)
    """The first row, first column, last row and last column of each merged range."""
    hidden_rows: list[int] = field(default_factory=list)

    def put_under(self, rows):
        """Insert these rows at the top."""
        self.rows[:0] = rows
        self.merges = [(top + len(rows), left, end + len(rows), right) for top, left, end, right in self.merges]
        self.hidden_rows = [row + len(rows) for row in self.hidden_rows]


class Writer:
    """One person's habits in writing a study down: the order of columns, the spare ones, and how blanks look."""

    def __init__(self, random, study, date_format):
        self.random, self.study, self.date_format = random, study, date_format
        self.headings = study.headings
        self.blank = random.choice([None, None, "NA", "-"])
        self.stages = list(study.stages)
        if random.random() < 0.3:
            random.shuffle(self.stages)
        self.spare = [key for key, share in _SPARE_COLUMNS.items() if key in self.headings and random.random() < share]
        if study.unit == "date" and "date" in self.spare:
            self.spare.remove("date")
        self.naming = list(study.naming)
        if "culture" in self.naming and random.random() < 0.4:
            self.naming.append(self.naming.pop(0))
        self.is_by_time = random.random() < 0.4
        self.columns, self.censuses = [], []
        """The columns of the last table that was written, and the culture, day and stage of each of its rows."""

    def arranged(self, keys, values, spare=None):
        """Return the order of a table's columns: usually keys before values, with the spare ones at either end."""
        keys, values = list(keys), list(values)
        spare = [key for key in self.spare if spare is None or key in spare]
        if "time" in keys and self.random.random() < 0.35:
            keys.insert(0, keys.pop(keys.index("time")))
        keys += [key for key in spare if key in ("block", "species", "date")]
        columns = keys + values + [key for key in spare if key not in keys and key != "row_number"]
        if self.random.random() < 0.1:
            self.random.shuffle(columns)
        return ["row_number", *columns] if "row_number" in spare else columns

    def table(self, columns, cultures=None, days=None, stages=(None,)):
        """Return the headings, and a row for each of these cultures, days and stages."""
        study = self.study
        censuses = product(cultures or study.cultures, days or study.days, stages)
        self.columns, self.censuses = columns, [each for each in censuses if each[1] in each[0].counts]
        if self.is_by_time:
            self.censuses.sort(key=lambda census: census[1])
        rows = [
            [number if key == "row_number" else self.cell(key, *census) for key in columns]
            for number, census in enumerate(self.censuses, 1)
        ]
        return [[self.headings[key] for key in columns], *rows]

    def cell(self, key, culture, day=None, stage=None):
        if key in self.stages or key == "count":
            return self.count(culture, day, stage or key)
        random, study = self.random, self.study
        return {
            "culture": lambda: culture.name,
            "treatment": lambda: culture.treatment,
            "replicate": lambda: culture.replicate,
            "block": lambda: culture.block,
            "time": lambda: study.time(day),
            "date": lambda: date.fromordinal(study.start.toordinal() + day),
            "stage": lambda: self.headings[stage],
            "person": lambda: ["AB", "JK", "MR"][study.days.index(day) % 3],
            "notes": lambda: random.choice(study.words["remarks"]) if random.random() < 0.1 else None,
            "other_count": lambda: random.randrange(300),
            "measure": lambda: round(random.uniform(20, 60), 1),
            "species": lambda: "Tribolium",
        }[key]()

    def count(self, culture, day, stage):
        if day not in culture.counts:
            return None
        count = culture.counts[day][stage]
        return self.blank if count is None else count

    def time_label(self, day, as_text=False):
        time = self.study.time(day)
        if self.study.unit == "date":
            return time.strftime(self.date_format) if as_text else time
        return self.study.time_label.format(time)

    def label(self, key, culture):
        """Return a title such as "Jar 3"."""
        return f"{self.headings[key]} {self.cell(key, culture)}"

    def names_only(self):
        """Give up the treatments, for a layout that has no place for them."""
        self.study.naming = self.naming = ["culture"]
        for culture in self.study.cultures:
            culture.treatment = ""


def row_a_census(writer):
    return [Sheet(writer.table(writer.arranged([*writer.naming, "time"], writer.stages)))]


def row_a_stage(writer):
    columns = writer.arranged([*writer.naming, "time"], ["stage", "count"], {"block", "person", "species", "date"})
    return [Sheet(writer.table(columns, stages=writer.stages))]


def times_across(writer):
    study, headings, stages = writer.study, writer.headings, writer.stages
    keys = writer.naming + [key for key in writer.spare if key == "block"]
    style = weighted(writer.random, {"stage column": 1, "two rows": 1, "joined": study.unit != "date"})
    if style == "stage column":
        rows = [[*(headings[key] for key in keys), headings["stage"], *map(writer.time_label, study.days)]]
        for culture, stage in product(study.cultures, stages):
            names = [writer.cell(key, culture) for key in keys]
            rows.append([*names, headings[stage], *(writer.count(culture, day, stage) for day in study.days)])
        return [Sheet(rows)]
    pairs = list(product(study.days, stages))
    body = [
        [*(writer.cell(key, culture) for key in keys), *(writer.count(culture, *pair) for pair in pairs)]
        for culture in study.cultures
    ]
    if style == "joined":
        form = writer.random.choice(["{0} {1}", "{0}_{1}", "{1} {0}"])
        across = [form.format(headings[stage], writer.time_label(day)) for day, stage in pairs]
        return [Sheet([[*(headings[key] for key in keys), *across], *body])]
    sheet = Sheet([[*(headings[key] for key in keys), *(headings[stage] for _, stage in pairs)], *body])
    _put_spans_above(sheet, len(keys), [(writer.time_label(day), len(stages)) for day in study.days])
    return [sheet]


def cultures_across(writer):
    study, headings, stages = writer.study, writer.headings, writer.stages
    key = "culture" if "culture" in writer.naming else "replicate"
    pairs = list(product(study.cultures, stages))
    sheet = Sheet([[study.time(day), *(writer.count(one, day, stage) for one, stage in pairs)] for day in study.days])
    if len(stages) > 1 and writer.random.random() < 0.4:
        writer.names_only()
        form = writer.random.choice(["{0} {1}", "{0}_{1}", "{1} {0}"])
        names = {one: one.name if isinstance(one.name, str) else writer.label("culture", one) for one, _ in pairs}
        if {"L", "P", "A"} & set(names.values()):  # "A_A" would be a riddle
            names = {one: writer.label("culture", one) for one in names}
        sheet.put_under([[headings["time"], *(form.format(names[one], headings[stage]) for one, stage in pairs)]])
        return [sheet]
    if len(stages) == 1:
        sheet.put_under([[headings["time"], *(writer.label(key, culture) for culture in study.cultures)]])
    else:
        sheet.put_under([[headings["time"], *(headings[stage] for _, stage in pairs)]])
        _put_spans_above(sheet, 1, [(writer.label(key, culture), len(stages)) for culture in study.cultures])
    if "treatment" in writer.naming:
        labels = [writer.label("treatment", culture) for culture, _ in pairs]
        _put_spans_above(sheet, 1, [(label, labels.count(label)) for label in dict.fromkeys(labels)])
    if len(stages) == 1:
        sheet.put_under([[headings[stages[0]]]])
    return [sheet]


def _put_spans_above(sheet, left, spans):
    """Add a top row of labels, each over its number of columns. A text file leaves all but the first cell blank."""
    row, merges = [None] * left, []
    for label, width in spans:
        if width > 1:
            merges.append((0, len(row), 0, len(row) + width - 1))
        row += [label] + [None] * (width - 1)
    sheet.put_under([row])
    sheet.merges += merges


def _titled_tables(writer, by):
    """Return a title and a table for each culture, time or treatment."""
    study = writer.study
    if by == "time":
        columns = writer.arranged(writer.naming, writer.stages, {"block", "notes", "other_count"})
        return [(writer.time_label(day, as_text=True), writer.table(columns, days=[day])) for day in study.days]
    if by == "treatment":
        columns = writer.arranged([*(key for key in writer.naming if key != by), "time"], writer.stages)
        groups = {}
        for culture in study.cultures:
            groups.setdefault(writer.label("treatment", culture), []).append(culture)
        return [(title, writer.table(columns, cultures)) for title, cultures in groups.items()]
    if "culture" not in writer.naming:
        writer.names_only()
    columns = writer.arranged(["time", *(key for key in writer.naming if key == "treatment")], writer.stages)
    return [(writer.label("culture", culture), writer.table(columns, [culture])) for culture in study.cultures]


def blocks(writer):
    by = weighted(writer.random, {"culture": 2, "time": 2, "treatment": "treatment" in writer.naming})
    gap = [[]] * writer.random.choice([1, 1, 2])
    rows = [row for title, table in _titled_tables(writer, by) for row in [[title], *table, *gap]]
    return [Sheet(rows[: -len(gap)])]


def sheet_a_time(writer):
    return [Sheet(table, title.replace("/", "-")) for title, table in _titled_tables(writer, "time")]


def sheet_a_culture(writer):
    return [Sheet(table, title) for title, table in _titled_tables(writer, "culture")]


LAYOUTS = {
    "a row a census": (row_a_census, 42),
    "a row a stage": (row_a_stage, 13),
    "times across": (times_across, 13),
    "cultures across": (cultures_across, 12),
    "blocks": (blocks, 10),
    "a sheet a time": (sheet_a_time, 5),
    "a sheet a culture": (sheet_a_culture, 5),
}
"""Each layout's function, and how often it is drawn."""
