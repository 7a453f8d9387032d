"""Taking a copy, counting on it and bringing it in, by keys."""

from lpa_desk.lab.merging import copies
from lpa_desk.lab.storage.lab import Lab
from tests.support import count, set_up, week


def test_a_copy_is_taken_brought_in_with_a_conflict_settled_and_undone(bench, lab, tmp_path):
    bench.menu("Take a copy to count on")
    bench.give_file(tmp_path / "copy.lpa")
    bench.press("Enter")
    count(lab, 1, 2, 120, 50, 45, 20)
    with Lab(tmp_path / "copy.lpa", "CD") as copy:
        for culture in (1, 2):
            count(copy, culture, 2, 99, 50, 45, 20)
    bench.menu("Bring in a copy")
    bench.give_file(tmp_path / "copy.lpa")
    assert "1 new, 3 already stored, 1 conflict" in bench.words
    assert bench.stored("2", 2) is None
    bench.pick("Culture 1, week 2", "Take the copy's")
    bench.push("Bring it in")
    assert [bench.stored(name, 2).counted.L for name in "12"] == [99, 99]
    bench.press("Enter")
    bench.menu("Undo bringing in a copy")
    bench.push("Undo it")
    assert bench.stored("1", 2).counted.L == 120
    assert bench.stored("2", 2).status == "void"


def test_a_copy_says_so_above_the_page_and_with_its_order_until_it_is_made_the_main_file(lab, start, tmp_path):
    set_up(lab)
    copies.take(lab, tmp_path / "copy.lpa")
    driver = start(tmp_path / "copy.lpa", week(2))
    assert driver.words.count("This file is a copy of test.lpa") == 1
    driver.count(120, 50, 45, 20)
    assert driver.words.count("This file is a copy of test.lpa") == 2
    driver.push("Make this the main file")
    driver.push("Make it the main file")
    assert "is a copy" not in driver.words


def test_a_lab_that_is_saved_elsewhere_is_still_the_main_file(bench, tmp_path):
    bench.menu("Save elsewhere")
    bench.give_file(tmp_path / "moved.lpa")
    assert bench.lab.path.name == "moved.lpa"
    assert copies.origin(bench.lab) is None


def test_a_conflict_that_is_left_for_later_stays_in_view_until_it_is_settled(bench, lab, tmp_path):
    copies.take(lab, tmp_path / "copy.lpa")
    count(lab, 1, 2, 120, 50, 45, 20)
    with Lab(tmp_path / "copy.lpa", "CD") as copy:
        count(copy, 1, 2, 99, 50, 45, 20)
    bench.menu("Bring in a copy")
    bench.give_file(tmp_path / "copy.lpa")
    bench.push("Bring it in")
    bench.press("Enter")
    assert "Conflicts have kept 1 census of copy.lpa out" in bench.words
    bench.push("Settle them")
    bench.give_file(tmp_path / "copy.lpa")
    bench.pick("Culture 1, week 2", "Take the copy's")
    bench.push("Bring it in")
    bench.press("Enter")
    assert bench.stored("1", 2).counted.L == 99
    assert "Conflicts have kept" not in bench.words
