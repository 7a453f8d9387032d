"""Generates a lab's spreadsheet from a seed, together with the truth that it holds.

Every file is one that a careful person could read rightly without asking its author.
"""

from dataclasses import dataclass
from random import Random

from tests.lab_sheets import files
from tests.lab_sheets.hazards import Hazard, possible_hazards
from tests.lab_sheets.layouts import LAYOUTS, Sheet, Writer
from tests.lab_sheets.study import HEADINGS, Study, draw_study, weighted


@dataclass
class GeneratedLab:
    seed: int
    layout: str
    study: Study
    sheets: list[Sheet]
    file_format: files.FileFormat
    hazard: Hazard

    def write(self, folder):
        path = folder / f"lab-{self.seed}{self.file_format.suffix}"
        files.write(path, self.sheets, self.file_format)
        return path


def generate(seed, headings=HEADINGS):
    random = Random(seed)
    layout = weighted(random, {name: share for name, (_, share) in LAYOUTS.items()})
    study = draw_study(random, headings)
    if random.random() < 0.2:
        _leave_a_count_out(random, study)
    file_format = files.draw_format(random, needs_workbook=layout.startswith("a sheet"))
    writer = Writer(random, study, file_format.date_format)
    sheets = LAYOUTS[layout][0](writer)
    hazard = Hazard()
    if layout == "a row a census" and random.random() < 0.4:
        hazard = random.choice(possible_hazards(study.words, file_format))(writer, sheets[0])
    if random.random() < 0.25:
        titles = [[title] for title in random.sample(study.words["titles"], random.randint(1, 2))]
        gap = [[]] if layout in ("blocks", "cultures across") or random.random() < 0.6 else []
        for sheet in sheets:
            sheet.put_under(titles + gap)
    return GeneratedLab(seed, layout, study, sheets, file_format, hazard)


def _leave_a_count_out(random, study):
    counts = random.choice(study.cultures).counts
    counts[random.choice(list(counts)[1:])][random.choice(study.stages)] = None
