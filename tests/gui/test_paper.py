import datetime as dt
import math
import re

import numpy as np
import pypdfium2
import pytest
import zxingcpp

from lpa_desk.analysis.planning.day_plan import plan, stock_needs
from lpa_desk.gui.printing.sheets import by_hand, preparation_list
from lpa_desk.lab.records import censuses, queries
from tests.support import AWKWARD, BOTH_RATES, LARVAL, MORTALITY, START, count, set_up

DUE = START + dt.timedelta(weeks=2)
RECRUITMENT = {"kind": "recruitment", "c_pa": 0.05}


def pages_of(path):
    return [" ".join(page.get_textpage().get_text_range().split()) for page in pypdfium2.PdfDocument(path)]


def printed(user, tmp_path, title, size="A4"):
    user.menu(title)
    user.pick("Paper size", size)
    user.push("Save as PDF")
    user.give_file(tmp_path / "out.pdf")
    assert "out.pdf" in user.words
    user.press("Return")
    return tmp_path / "out.pdf"


def test_the_bench_sheet_has_a_box_for_each_count(lab, start, tmp_path):
    set_up(lab, cultures="12345")
    page = pypdfium2.PdfDocument(printed(start(lab.path, DUE), tmp_path, "Bench sheet"))[0]
    inked = page.render(scale=2, grayscale=True).to_numpy().squeeze() < 215
    across = np.flatnonzero(inked.mean(axis=1) > 0.8)
    down = np.flatnonzero(inked[across[1] : across[-1]].mean(axis=0) > 0.75) if len(across) > 1 else []
    rules = [int((np.diff(each) > 1).sum()) + 1 for each in (across, down)]
    assert rules[0] >= 7
    assert rules[1] == 11  # around the headings and five bottles; around ten columns


@pytest.mark.parametrize(
    ("rules", "start", "flour", "expected"),
    [
        (
            [LARVAL, MORTALITY | {"mu_a": 0.1}],
            (65, 2, 139),
            28,
            [f"Larvae: counted × {math.exp(-(0.08801 * 65 - 0.00211 * 139) / 1.4):.6f}", "Adults: counted + dead − 14"],
        ),
        ([RECRUITMENT], (40, 100, 10), 20, ["Adults: 71 − dead"]),
        ([RECRUITMENT, MORTALITY | {"mu_a": 0.96}], (40, 100, 10), 8, ["Adults: exactly 29"]),
    ],
)
def test_the_bench_sheets_sums_give_the_worked_cases(lab, rules, start, flour, expected):
    set_up(lab, rules=rules, start=start, flour_g=[flour])
    assert by_hand(plan(lab, queries.experiments(lab), DUE)[0]) == expected


@pytest.mark.parametrize(
    ("rules", "formulas"),
    [
        (BOTH_RATES, ["Adults: round(0.04 × A) + round(P × exp(−0.35 × A × 20 / F))"]),
        ([RECRUITMENT], ["Adults: A − dead + round(P × exp(−0.05 × A × 20 / F))"]),
        (
            [LARVAL, MORTALITY],
            [
                "Larvae: counted × exp((−0.08801 × L + 0.00211 × A) × 20 / F)",
                "Adults: round(0.5 × A) + counted + dead − A",
            ],
        ),
    ],
)
def test_before_the_previous_census_is_in_the_sheet_gives_formulas_with_blanks(lab, rules, formulas):
    _, unfinished, missed = set_up(lab, rules=rules, cultures="123")
    count(lab, unfinished, 2, 90, 70, 45, 20, done=False)
    censuses.mark_missed(lab, [missed], [14])
    lines = [by_hand(each) for each in plan(lab, queries.experiments(lab), DUE + dt.timedelta(weeks=2))]
    blanks = "L ____ A ____ F ____" if LARVAL in rules else "P ____ A ____ F ____"
    assert lines[:2] == [[f"Last time: {blanks}", *formulas]] * 2
    assert lines[2][-1] == "Adults: as counted (the previous census was missed)"


def test_the_sheet_orders_nothing_for_a_day_that_is_over(lab):
    done, passed = set_up(lab)
    count(lab, done, 2, 90, 70, 45, 20)
    count(lab, passed, 4, 90, 70, 45, 20)
    for date in (START, DUE):
        assert [by_hand(each)[0][:7] for each in plan(lab, queries.experiments(lab), date)] == ["ALREADY"] * 2


def test_stock_needs_add_up_over_bottles(lab):
    set_up(
        lab,
        rules=[RECRUITMENT, MORTALITY | {"mu_a": 0.96}, {"kind": "stock-replacement", "every_weeks": 2}],
        start=(40, 100, 10),
        flour_g=[8],
    )
    assert stock_needs(lab, plan(lab, queries.experiments(lab), DUE))[None] == ((0, 58), (0, 58), 0)


def test_the_preparation_list_counts_the_pupae_that_a_rule_adds(lab):
    set_up(lab, rules=[{"kind": "add", "stage": "P", "number": 37}])
    text = re.sub("<[^>]+>", " ", preparation_list(lab, queries.experiments(lab), DUE, lambda done: None))
    assert "All together 0 0 74 74 0 0" in " ".join(text.split())


@pytest.mark.parametrize(("size", "width"), [("A4", 595), ("Letter", 612)])
def test_a_long_bench_sheet_repeats_its_columns_and_loses_no_bottle(lab, start, tmp_path, size, width):
    names = [f"jar{n:02}" for n in range(48)]
    set_up(lab, cultures=names, name="<b>bold?</b>")
    path = printed(start(lab.path, DUE), tmp_path, "Bench sheet", size)
    pages = pages_of(path)
    assert pypdfium2.PdfDocument(path)[0].get_width() == pytest.approx(width, abs=1)
    assert len(pages) > 1
    assert all(words in page for page in pages for words in ("To go back", "Treatment", "Notes", "</b>: week 2"))
    assert all(name in " ".join(pages) for name in [*names, "<b>bold?</b>"])


def test_the_preparation_list_and_the_days_record(lab, start, tmp_path):
    count(lab, set_up(lab, flour_g=(28, 12))[0], 2, 90, 70, 45, 20)
    user = start(lab.path, DUE)
    assert "12 g 2 24 g" in pages_of(printed(user, tmp_path, "Preparation list"))[0]
    (tmp_path / "out.pdf").unlink()
    assert "5 adults taken out" in pages_of(printed(user, tmp_path, "The day's record"))[0]


def test_a_printed_label_scans_to_its_own_bottle(lab, start, tmp_path):
    set_up(lab, cultures=["1", AWKWARD])
    user = start(lab.path, DUE)
    picture = (
        pypdfium2.PdfDocument(printed(user, tmp_path, "Bottle labels"))[0].render(scale=3, grayscale=True).to_numpy()
    )
    codes = sorted(zxingcpp.read_barcodes(picture), key=lambda code: code.position.top_left.x)
    user.type(codes[1].text + "\n")
    assert AWKWARD in user.page.bottle.title.text()


def test_the_fit_report(desharnais, start, tmp_path):
    user = start(desharnais.path, DUE)
    user.press("Ctrl+4", "Return")
    user.until(user.page.report.isEnabled)
    user.push("PDF report")
    user.give_file(tmp_path / "fit.pdf")
    user.settle()
    text = " ".join(pages_of(tmp_path / "fit.pdf"))
    assert all(
        words in text
        for words in (
            "The model holds",
            "Methods",
            "7.8983",
            "Figure 2. Predictions through time",
            "Lin and Mudholkar",
            "does not show chaos",
            "Journal of Animal Ecology",
        )
    )
