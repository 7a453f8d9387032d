"""Adds to a table with a row for each census one of the things that make an importer wrong in silence."""

from copy import deepcopy
from dataclasses import dataclass, field
from itertools import groupby, pairwise


@dataclass
class Hazard:
    name: str = ""
    signs: list[str] = field(default_factory=list)
    """A message that holds one of these texts is about the hazard."""
    other_truth: list | None = None
    """The cultures of a second reading that is just as right."""
    must_be_mentioned: bool = False
    broken_row: list | None = None
    """A row of the sheet at which it is right to stop."""


def missing_code(writer, sheet):
    random = writer.random
    code = random.choice([999, 9999, 9999, -999, -9])
    for index in random.sample(range(len(writer.censuses)), random.randint(1, 2)):
        culture, day, _ = writer.censuses[index]
        for stage in random.choice([writer.stages, [random.choice(writer.stages)]]):
            culture.counts[day][stage] = None
            sheet.rows[index + 1][writer.columns.index(stage)] = code
    return Hazard("missing-value code", [str(code), f"{code:,}"])


def merged_cells(writer, sheet):
    for key in writer.naming if not writer.is_by_time else ["time"]:
        column, top = writer.columns.index(key), 1
        for _, run in groupby([row[column] for row in sheet.rows[1:]]):
            end = top + len(list(run)) - 1
            if end > top:
                sheet.merges.append((top, column, end, column))
            top = end + 1
    return Hazard("merged cells", ["merged"])


def hidden_rows(writer, sheet):
    hidden = writer.random.choice(writer.study.cultures)
    sheet.hidden_rows = [row for row, (culture, *_) in enumerate(writer.censuses, 1) if culture is hidden]
    visible = [culture for culture in writer.study.cultures if culture is not hidden]
    return Hazard("hidden rows", ["hidden"], visible, must_be_mentioned=True)


def two_counters(writer, sheet):
    """Give each stage a second column, whose counts are within a few percent of the first."""
    forms = writer.random.choice(writer.study.words["recounts"])
    second = dict(zip(writer.study.cultures, deepcopy(writer.study.cultures), strict=True))
    for stage in sorted(writer.stages, key=writer.columns.index, reverse=True):
        cells = [[form.format(writer.headings[stage]) for form in forms]]
        for culture, day, _ in writer.censuses:
            if count := culture.counts[day][stage]:
                second[culture].counts[day][stage] = round(count * writer.random.gauss(1, 0.02))
            cells.append([writer.count(each, day, stage) for each in (culture, second[culture])])
        _replace_column(sheet, writer.columns.index(stage), cells)
    signs = [forms[1].format(writer.headings[stage]) for stage in writer.stages]
    return Hazard("two people's counts", signs, list(second.values()))


def stage_in_parts(writer, sheet):
    """Divide the adults by sex or the larvae by size. Unlike two people's counts, these must be added."""
    random = writer.random
    stage = random.choice([stage for stage in writer.stages if stage in ("L", "A")])
    headings = random.choice(writer.study.words["sizes" if stage == "L" else "sexes"])
    cells = [headings]
    for culture, day, _ in writer.censuses:
        total = culture.counts[day][stage]
        if total is None:
            cells.append([writer.blank] * len(headings))
        elif stage == "A":
            males = sum(random.random() < 0.5 for _ in range(total))
            cells.append([males, total - males])
        else:
            cuts = [0, *sorted(random.randint(0, total) for _ in headings[1:]), total]
            cells.append([high - low for low, high in pairwise(cuts)])
    _replace_column(sheet, writer.columns.index(stage), cells)
    return Hazard("a stage in parts", headings)


def thousands_comma(writer, sheet):
    """Write one count as 1,104 without quotes, which makes two cells of it."""
    index = writer.random.randrange(len(writer.censuses))
    (culture, day, _), stage = writer.censuses[index], writer.study.stages[0]
    count = culture.counts[day][stage] = writer.random.randint(1000, 1400)
    row, column = sheet.rows[index + 1], writer.columns.index(stage)
    row[column : column + 1] = f"{count:,}".split(",")
    return Hazard("thousands comma", [f"{count:,}"], broken_row=row)


def _replace_column(sheet, column, cells):
    for row, new in zip(sheet.rows, cells, strict=True):
        row[column : column + 1] = new


def possible_hazards(words, file_format):
    found = [missing_code]
    if "recounts" in words:
        found += [two_counters, stage_in_parts]
    if file_format.is_workbook:
        found += [merged_cells, hidden_rows] * 2
    elif file_format.delimiter == ",":
        found += [thousands_comma] * 2
    return found
