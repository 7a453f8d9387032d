"""Which backup is the newest, and which are thinned, under wrong clocks, after restores and among stray files."""

import datetime as dt
import shutil
import sqlite3
from contextlib import closing

import pytest

from lpa_desk.lab.records import history, saved
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.lab import Lab
from tests.support import count, set_up

FIRST_DAY = dt.datetime(2027, 3, 1, 12)
FAR_AHEAD = dt.datetime(2037, 3, 1, 12)


def day(number):
    return FIRST_DAY + dt.timedelta(days=number)


@pytest.fixture
def set_clock(monkeypatch):
    """Stops the clock at the time given."""
    shown = [FIRST_DAY]

    class StoppedDatetime(dt.datetime):
        @classmethod
        def now(cls, tz=None):
            return shown[-1]

    class StoppedDate(dt.date):
        @classmethod
        def today(cls):
            return shown[-1].date()

    class Module:
        datetime, date, timedelta = StoppedDatetime, StoppedDate, dt.timedelta

    for module in ("backups", "transaction"):
        monkeypatch.setattr(f"lpa_desk.lab.storage.{module}.dt", Module)
    return shown.append


@pytest.fixture
def work(lab, set_clock):
    """Saves something and backs it up at the time given. Returns the backup's path."""

    def at(time):
        set_clock(time)
        with Lab(lab.path) as opened:
            saved.save(opened, "view", "a view", {})
        return backups.keep_current(lab.path).path

    return at


def lose(lab):
    lab.close()
    lab.path.write_bytes(b"rubbish")


@pytest.mark.parametrize("wrong", [FAR_AHEAD, day(200), dt.datetime(2020, 1, 1)], ids=["years", "months", "behind"])
def test_nothing_is_thinned_under_a_wrong_clock_in_either_folder(lab, work, tmp_path, wrong):
    (second := tmp_path / "stick").mkdir()
    saved.set_second_backup_folder(lab, second)
    made = [work(day(number)) for number in range(14)]
    made += [work(day(13) + dt.timedelta(hours=1))]
    made += [work(wrong + dt.timedelta(hours=8 * number)) for number in range(12)]
    for place in (backups.folder(lab.path), second / "test.lpa.backups"):
        assert [each.path.name for each in backups.listed(place)] == [path.name for path in reversed(made)]


@pytest.mark.parametrize("wrong", [FAR_AHEAD, dt.datetime(2020, 1, 1)], ids=["ahead", "behind"])
def test_backups_go_on_as_usual_once_the_clock_is_put_right(lab, work, wrong):
    early = [work(day(0) + dt.timedelta(hours=number)) for number in range(3)]
    misdated = work(wrong)
    assert backups.newest_good(lab.path).path == misdated
    later = [work(day(number)) for number in range(1, 11)]
    assert backups.keep_current(lab.path).path == later[-1]
    assert [path.exists() for path in early] == [False, False, True]
    lose(lab)
    assert backups.newest_good(lab.path).path == later[-1]


def test_a_lab_that_was_idle_for_a_year_thins_again(lab, work):
    old = [work(day(number)) for number in range(14)]
    for number in range(4):
        work(day(400 + 14 * number))
    assert all(path.exists() for path in old)
    work(day(400 + 14 * 4))
    assert [path for path in old if path.exists()] == old[-5:]


def test_a_wrongly_dated_backup_does_not_displace_one_that_is_really_that_old(lab, work):
    old = work(day(0))
    for number in range(1, 6):
        work(day(31 * number))
    work(day(5))
    for number in range(156, 167):
        work(day(number))
    assert old.exists()


def test_the_restored_backup_and_the_work_since_come_before_what_was_undone(lab, work):
    first, second, third, fourth = (work(day(number)) for number in range(4))
    backups.restore(lab.path, second)
    assert backups.keep_current(lab.path).path == second
    assert backups.newest_good(lab.path).path == second
    after = work(day(4))
    assert [each.path for each in backups.of_lab(lab.path)] == [after, second, fourth, third, first]
    backups.restore(lab.path, fourth)
    latest = work(day(5))
    lose(lab)
    assert backups.newest_good(lab.path).path == latest


@pytest.mark.parametrize("undone_at", [day(1), FAR_AHEAD])
def test_work_after_an_old_copy_was_put_back_by_hand_is_the_newest(lab, work, undone_at):
    first = work(day(0))
    undone = [work(undone_at + dt.timedelta(hours=number)) for number in range(3)]
    lab.close()
    shutil.copy(first, lab.path)
    latest = [work(day(1) + dt.timedelta(hours=4, minutes=number)) for number in range(12)][-1]
    assert undone[-1].exists()
    lose(lab)
    assert backups.newest_good(lab.path).path == latest


def test_different_work_in_the_same_second_is_told_apart(lab, set_clock):
    one, two = set_up(lab)
    first = backups.keep_current(lab.path)
    count(lab, one, 2, 90, 70, 45, 20)
    backups.keep_current(lab.path)
    backups.restore(lab.path, first.path)
    with Lab(lab.path, "tester") as restored:
        count(restored, two, 2, 90, 70, 45, 20)
    backups.keep_current(lab.path)
    assert len(backups.of_lab(lab.path)) == 3


def test_a_backup_counts_as_todays_only_if_it_is(lab, work, set_clock):
    first = work(day(0))
    work(day(1))
    assert backups.made_today(lab.path)
    set_clock(day(0))
    assert not backups.made_today(lab.path)
    set_clock(day(1))
    backups.restore(lab.path, first)
    assert not backups.made_today(lab.path)


@pytest.fixture
def strays(lab, tmp_path):
    (place := backups.folder(lab.path)).mkdir()
    (place / "2027-13-45_996161.000_census-day.lpa").write_bytes(b"rubbish")
    (place / "2027-03-01_230000.000_census-day.lpa").write_bytes(b"rubbish")
    (place / "2027-03-01_000000.000_census-day.lpa").touch()
    (place / "2027-03-01_000001.000_census-day.lpa").mkdir()
    with closing(sqlite3.connect(place / "2027-03-01_000002.000_census-day.lpa")) as foreign:
        foreign.executescript("CREATE TABLE lab (token); CREATE TABLE event (id); INSERT INTO event VALUES (1)")
    with Lab.create(tmp_path / "other.lpa") as other:
        for _ in range(20):
            saved.save(other, "view", "a view", {})
    for time in ("000003", "235959"):
        shutil.copy(other.path, place / f"2027-03-01_{time}.000_census-day.lpa")
    return list(place.iterdir())


def test_stray_files_are_neither_recommended_nor_deleted(lab, work, strays):
    assert not backups.made_today(lab.path)
    assert backups.newest_good(lab.path) is None
    made = [work(day(0) + dt.timedelta(minutes=number)) for number in range(12)]
    assert not made[0].exists()
    assert all(path.exists() for path in strays)
    lose(lab)
    assert backups.newest_good(lab.path).path == made[-1]


def test_a_lab_that_is_cut_short_still_knows_its_own_backup(lab, work, strays):
    own = work(day(0))
    lab.close()
    lab.path.write_bytes(lab.path.read_bytes()[:-5000])
    assert backups.newest_good(lab.path).path == own


def test_stray_files_do_not_stop_a_count(lab, strays, cli):
    set_up(lab)
    assert (
        cli("record", lab.path, "1", "--week", 2, "--larvae", 90, "--pupae", 70, "--adults", 45, "--dead", 20).status
        == 0
    )
    assert backups.contents(backups.newest_good(lab.path).path).cultures == 2


def test_a_wrong_clock_is_doubted_after_a_save_and_a_corrected_one_is_not(lab, work):
    work(day(0))
    work(FAR_AHEAD)
    assert "over a year before" in history.clock_doubt(lab, FAR_AHEAD.date())
    assert history.clock_doubt(lab, day(1).date()) is None
    assert "later than that" in history.clock_doubt(lab, day(-30).date())


def test_a_lab_that_was_idle_is_doubted_for_one_day_only(lab, work):
    work(day(0))
    work(day(400))
    assert history.clock_doubt(lab, day(401).date()) is None
