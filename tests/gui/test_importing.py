"""The import dialog, by keys. The import cases are simulated."""

import datetime as dt

import pytest

from lpa_desk.lab.records import queries
from tests.exchange.test_import_cases import CASES, case
from tests.gui.driver import layers
from tests.support import set_up


@pytest.fixture
def importing(lab, start):
    def open_dialog(path):
        user = start(lab.path, dt.date.today())
        user.press("Ctrl+I")
        user.give_file(path)
        user.until(lambda: getattr(user.dialog, "proposal", None))
        return user

    return open_dialog


def roles(user):
    return [each.currentText() for each in user.dialog.sheet_view.roles if each.isVisible()]


def store(user):
    user.until(lambda: user.dialog.confirm.isEnabled())
    user.push("Import")
    user.until(lambda: "were imported" in user.words)


def test_each_columns_role_stands_above_the_sheet_and_is_changed_there(importing):
    user = importing(case("lettered-treatments"))
    assert roles(user) == ["No role yet", "No role yet", "Week", "No role yet"]
    assert user.dialog.sheet_view.table.texts()[1] == ["2", "1", "A", "0", "37"]
    user.pick("Role of CASTCOUNT", "Pupae")  # the keys pass over Week, which must stay where it is
    user.until(lambda: user.dialog.confirm.isEnabled())
    assert roles(user) == ["Culture", "Treatment", "Week", "Pupae"]
    assert user.dialog.preview.cultures.model().rowCount() == 4
    store(user)
    assert user.stored("3", 2).counted == (None, 196, None, None)


def test_the_fit_page_turns_to_what_was_just_imported(importing, lab):
    set_up(lab, cultures="XY")
    user = importing(case("lettered-treatments"))
    user.pick("Role of CASTCOUNT", "Pupae")
    store(user)
    user.press("Return", "Ctrl+4")
    assert [each.id for each in user.page.setup.cultures.items] == [each.id for each in queries.cultures(lab, 2)]


def test_what_was_taken_for_granted_is_in_view_and_can_be_changed_and_taken_back(importing):
    user = importing(case("callows-within-adults"))
    assert "not taken from the adults" in user.words
    for link, totals in (
        ("Subtract them from", "552 adults"),
        ("Take back my", "603 adults"),
        ("Subtract them", "552 adults"),
    ):
        user.push(link)
        user.until(lambda totals=totals: totals in user.words)
    store(user)
    assert user.stored("m1", 4).counted.living == (168, 144 + 13, 36 - 13)


def test_a_design_file_gives_the_cultures_their_rules(importing, lab):
    user = importing(case("already-regulated"))
    user.push("File")
    user.give_file(CASES / "already-regulated-design.toml")
    user.until(lambda: "1 departure from the rules" in user.words)
    store(user)
    assert queries.treatment(lab, 1).orders(14).rates == {"mu_a": 0.5, "c_pa": 0.02}
    assert user.stored("fir", 4).deviated


def test_cultures_are_grouped_and_plotted_by_an_imported_factor(importing):
    user = importing(case("three-column-culture"))
    store(user)
    user.press("Return", "Ctrl+2")
    user.pick("Group by", "by origin_temp")
    assert [[each.name for each in cards] for cards in user.page.wall.cards.rows] == [
        ["0 24 1", "0 24 2", "1 24 1", "1 24 2"],
        ["0 33 1", "0 33 2"],
    ]
    user.pick("Arrangement", "Side by side")
    user.until(lambda: user.page.comparison.view.figure.charts)
    assert [each.title for each in user.page.comparison.view.figure.charts] == ["origin_temp: 24", "origin_temp: 33"]


def test_the_answer_about_a_code_page_reads_the_file_again(importing, lab, tmp_path):
    (tmp_path / "a.csv").write_bytes("Jar,Week,L,P,A\nŘ1,0,1,2,3\nŘ1,2,4,5,6\n".encode("cp1250"))
    user = importing(tmp_path / "a.csv")
    user.pick("Answer", "Ř")
    user.push("Use this answer")
    store(user)
    assert queries.culture(lab, 1).name == "Ř1"


def test_enter_takes_the_answer_and_what_is_left_out_stays_in_view(importing, tmp_path):
    tables = {"Week 0": 50, "Week 2": 60, "Totals": 70}
    (tmp_path / "a.csv").write_text("".join(f"{title}\nJar,Alive\n1,{n}\n2,{n + 1}\n\n" for title, n in tables.items()))
    user = importing(tmp_path / "a.csv")
    user.press("Return")
    user.until(lambda: user.dialog.confirm.isEnabled())
    assert '"Totals" is not imported' in user.words
    assert all(each.width() >= each.width_needed for each in user.dialog.sheet_view.roles)


def test_a_column_that_changes_is_kept_as_a_field_and_plotted(importing, tmp_path):
    rows = ["Culture,Week,Larvae,Pupae,Adults,Mass (mg)", "a,0,70,35,64,2.5", "a,2,90,4,78,2.75", "b,0,7,3,6,"]
    (path := tmp_path / "masses.csv").write_text("\n".join(rows))
    user = importing(path)
    user.push("Keep it as a field")
    user.until(lambda: "New fields: Mass (mg)" in user.words)
    assert roles(user)[-1] == "Field of your own"
    store(user)
    assert user.stored("a", 2).field_values == {"Mass": 2.75}
    user.press("Return", "Ctrl+2")
    user.page.open_culture(1)
    user.page.detail.tabs.setFocus()
    user.press(*["Right"] * 5)
    assert list(layers(user.page.detail.fields)["Mass"].y) == [2.5, 2.75]


def test_a_code_for_not_counted_is_taken_as_missing_with_enter(importing):
    user = importing(case("missing-value-code"))
    assert "The number 9999" in user.words
    user.press("Return")
    user.until(lambda: "660 larvae" in user.words)
    store(user)
    assert user.stored("A", 2).status == "missed"


def test_a_long_answer_is_shown_whole_and_enter_takes_the_first(importing):
    user = importing(case("headings-twice"))
    answer = user.dialog.questions.answer
    widest = max(answer.fontMetrics().horizontalAdvance(answer.itemText(n)) for n in range(answer.count()))
    user.until(lambda: answer.width() > widest)
    user.press("Return")
    store(user)
    assert user.stored("A", 0).counted.living == (101, 105, 125)
