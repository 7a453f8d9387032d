from PySide6.QtWidgets import QApplication

from lpa_desk.gui.printing.sheets import bench_sheet
from lpa_desk.lab.records import days, notes, queries
from lpa_desk.support.progress import silent
from tests.gui.driver import layers
from tests.support import count, set_up, week


def test_notes_at_every_stage_of_a_bottle(bench):
    bench.type("120\n50\n")
    bench.press("F3")
    bench.type("damp\n")
    bench.count(45, 20)
    bench.press("F3")
    bench.type("mites\n")
    assert bench.stored("1", 2).status == "counted"
    bench.type("\n")
    bench.type("99\n")
    bench.press("F4")
    bench.type("lid loose\n")
    assert bench.stored("1", 2).status == "done"
    assert bench.stored("1", 2).note == "damp; mites; lid loose"
    assert "Culture 1, week 2, is done" in bench.words
    bench.count(50, 45, 20)
    assert bench.stored("2", 2).counted == (99, 50, 45, 20)


def test_a_note_from_the_cultures_page_is_marked_and_can_be_taken_back(bench):
    bench.window.open_lab.culture_wanted.emit(1, None)
    bench.press("F3")
    bench.type("wrong bottle\n")
    bench.menu("Note on a day")
    bench.type("incubator at 29\n")
    view = next(
        each
        for each in bench.page.findChildren(type(bench.window.pages.page("Census").plots.time_series))
        if each.accessibleName() == "Counts through time"
    )
    assert layers(view)["Note"].tips == ("Note, week 0: wrong bottle",)
    assert list(layers(view)["Note on the day"].x) == [2]
    bench.press("F3")
    bench.push("Take it back")
    assert bench.stored("1", 0).note == ""
    assert days.note_texts(bench.lab) == {week(2): ["incubator at 29"]}


def test_earlier_notes_come_up_with_the_bottle_and_on_its_sheet(lab, start):
    [culture_id] = set_up(lab, cultures="1")
    count(lab, culture_id, 2, 120, 50, 45, 20)
    notes.add(lab, culture_id, 14, "<b>mites")
    assert "Week 2: “<b>mites”" in start(lab.path, week(4)).words
    assert "Week 2: “&lt;b&gt;mites”" in bench_sheet(lab, queries.experiments(lab), week(4), silent)


def test_the_summary_follows_the_last_bottle_and_takes_no_keys(bench, tmp_path):
    for _ in range(3):
        assert bench.page.summary is None
        bench.count(120, 50, 45, 20)
        bench.type("\n")
    bench.type("\n\n")
    view = bench.page.summary
    bench.until(lambda: view.summary and view.summary.at_risk is not None)
    assert bench.dialog is None
    assert view.isVisible()
    bench.push("Copy as text")
    assert "by Ana: cultures 1, 2, 3" in QApplication.clipboard().text()
    bench.push("Save as PDF")
    bench.give_file(tmp_path / "day.pdf")
    assert (tmp_path / "day.pdf").read_bytes().startswith(b"%PDF")
    bench.press("Esc", "PgUp")
    assert not view.isVisible()
    bench.menu("The day's summary")
    bench.press("Down")
    bench.until(lambda: bench.dialog.view.summary)
    assert bench.dialog.view.summary.counted == []
