"""A workbook of simulated counts, in the layout of the authors' archive (Dryad, doi 10.5061/dryad.qjq2bvqmp)."""

import random
from itertools import product

import openpyxl

from tests.support import SENSITIVE_CLS, lpa_step

WEEKS = range(0, 22, 2)
HUNT_RATES = [(None, None), *((0.96, c_pa) for c_pa in (0, 0.05, 0.1, 0.25, 0.35, 0.5, 1))]
FLOUR_LISTS = {1: (20, 20), 2: (28, 12), 3: (32, 8)}
# By sheet: the columns that name a bottle, their values, and the week that stands twice.
SHEETS = {
    1: (("Treatment", "Replicate"), list(product((1, 2, 3, 4), (1, 2, 3))), 10),
    2: (
        ("Strain", "Treatment", "Replicate"),
        [(s, t, 4 * t + r) for s in ("RR", "SS") for t in range(1, 7) for r in (1, 2)],
        12,
    ),
    3: (
        ("Treatment", "mua", "cpa", "Replicate"),
        [(t, *rates, 3 * t + r) for t, rates in enumerate(HUNT_RATES, 1) for r in (0, 1, 2)],
        None,
    ),
    4: (("Treatment", "Replicate"), [(t, 3 * t + r) for t in (1, 2, 3) for r in (0, 1, 2)], None),
    5: (("Treatment", "Replicate"), list(product((1, 2), (1, 2, 3))), None),
    6: (("Replicate",), [(r,) for r in (1, 2, 3, 4)], None),
    7: (("Treatment", "Replicate"), list(product((1, 2, 3), (1, 2))), None),
    8: (("HS", "IC", "Replicate"), list(product((1, 2, 3), (1, 2), (1, 2, 3))), None),
    9: (("Treatment", "Replicate"), [(t, 4 * t + r) for t in (2, 3) for r in range(4)], None),
    10: (("Treatment", "Replicate"), list(product((2,), (1, 2, 3))), None),
}


def write_archive(path):
    """Write the workbook, and return by sheet each bottle's rows as (week, counted, returned, flour)."""
    chance, book, truth = random.Random(0), openpyxl.Workbook(), {}
    book.active.title = "Read Me"
    for number, (naming, bottles, twice) in SHEETS.items():
        sheet, has_habitat = book.create_sheet(f"Data Set {number}"), number >= 7
        sheet.append([*naming, "Week", *(["Habitat"] if has_habitat else []), "L-stage", "P-stage", "A-stage"])
        for bottle in bottles:
            state, rows = (250, 5, 100), truth.setdefault(sheet.title, {}).setdefault(bottle, [])
            for week in WEEKS:
                flour = FLOUR_LISTS[bottle[0]][week // 2 % 2] if has_habitat else None
                returned = (*state[:2], state[2] // 2) if week == twice and bottle[-1] % 3 else state
                for each in (state, returned) if week == twice else (state,):
                    sheet.append([*bottle, week, *([flour] if has_habitat else []), *each])
                rows.append((week, state, returned, flour))
                expected = lpa_step(returned, **SENSITIVE_CLS, flour_g=flour or 20)
                state = tuple(round(each * chance.uniform(0.9, 1.1)) for each in expected)
    book.save(path)
    return truth
