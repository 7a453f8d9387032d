"""Tallies and scans from the number pad, the main keys, and an input method for Japanese or Chinese."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QInputMethodEvent, QInputMethodQueryEvent
from PySide6.QtWidgets import QApplication

REST = "\n50\n45\n20\n"


def texts(user):
    return user.page.bottle.counting.counts.texts


def full_width(text):
    return "".join(chr(ord(char) + 0xFEE0) for char in text)


def commit(user, text):
    """Compose the text and then confirm it, as an input method does."""
    user.wait_for_next_key()
    QApplication.sendEvent(QApplication.focusWidget(), QInputMethodEvent(text, []))
    event = QInputMethodEvent()
    event.setCommitString(text)
    QApplication.sendEvent(QApplication.focusWidget(), event)


def commit_each(user, text):
    for char in text:
        commit(user, char)


def press_each(user, text):
    user.type(text)


any_way = pytest.mark.parametrize("send", [commit, commit_each, press_each])


@pytest.mark.parametrize("keys", ["pad", "type"])
@pytest.mark.parametrize(("tally", "total"), [("50+50+50-3", 147), ("2*50+37", 137)])
def test_a_tally_subtracts_and_multiplies(bench, keys, tally, total):
    getattr(bench, keys)(tally)
    assert f"= {total}" in bench.words
    bench.pad(REST)
    assert bench.stored("1", 2).counted == (total, 50, 45, 20)


@pytest.mark.parametrize(
    ("keys", "larvae", "pupae"),
    [
        ("129--120", "120", ""),
        ("50+50+59--20", "50+50+20", ""),
        ("50+59---7", "7", ""),
        ("50+50\n7---", "50+50", "7"),
        ("50+50\n-+3", "50+50+3", ""),
        ("50+50\n-9", "9", ""),
        ("50+50\n-*9", "50+50", "9"),
        ("50*+3", "50+3", ""),
        ("*7", "", "7"),
        ("120**7", "120", "7"),
        ("/*7", "not counted", "7"),
        ("/-7", "7", ""),
        ("50+50------", "50+50", ""),
    ],
)
def test_the_pad_alone_mends_and_moves(bench, keys, larvae, pupae):
    bench.pad(keys)
    assert texts(bench)[:2] == [larvae, pupae]


@pytest.mark.parametrize(
    ("tally", "cause", "mend"), [("50-80", "negative", "+150"), ("60*", "no number", "2"), ("123-", "no number", "3")]
)
def test_a_refused_tally_can_be_finished(bench, tally, cause, mend):
    bench.pad(f"{tally}\n")
    assert cause in bench.words
    bench.pad(mend + REST)
    assert bench.stored("1", 2).counted == (120, 50, 45, 20)


@any_way
def test_full_width_counts(bench, send):
    for text in ("２＊５０＋３７ー３", "／", "・", "２０"):
        send(bench, text)
        bench.type("\n")
    assert bench.stored("1", 2).counted == (134, None, None, 20)


@any_way
def test_full_width_flour(bench, send):
    bench.type(f"120{REST}")
    bench.push("I did something else")
    bench.type("\n\n\n")
    send(bench, "１９。５")
    bench.type("\nspilt\n")
    assert bench.stored("1", 2).flour_g == 19.5


@any_way
@pytest.mark.parametrize("focus", ["Larvae", "Note", "Done"])
def test_a_label_scans_through_an_input_method(bench, send, focus):
    if focus == "Done":
        bench.type(f"120{REST}")
    bench.tab_to(focus)
    send(bench, full_width(f"LPA{bench.lab.token}C3X"))
    bench.type("\n")
    assert bench.page.bottle.title.text() == "Culture 3 · week 2"
    assert texts(bench) == [""] * 4
    assert not any(bench.page.bench.drafts.get(1, 14).texts)
    assert not bench.page.bench.drafts.get(1, 14).note


def test_a_note_keeps_japanese_and_chinese_as_written(bench):
    bench.tab_to("Note")
    for text in ("Ｌ", "サイズのビーカー、", "面粉１２"):
        commit(bench, text)
    bench.type(f"\n120{REST}")
    assert bench.stored("1", 2).note == "Ｌサイズのビーカー、面粉１２"


@pytest.mark.parametrize(("name", "is_on"), [("Larvae", False), ("Flour", False), ("Why", True)])
def test_the_input_method_is_off_where_only_numbers_are_taken(bench, name, is_on):
    bench.type(f"120{REST}")
    bench.push("I did something else")
    query = QInputMethodQueryEvent(Qt.InputMethodQuery.ImEnabled)
    QApplication.sendEvent(bench.tab_to(name), query)
    assert query.value(Qt.InputMethodQuery.ImEnabled) is is_on
