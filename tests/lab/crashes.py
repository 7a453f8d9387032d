"""Kill a writer at random moments, and check the file each time: python -m tests.lab.crashes KILLS FOLDER

The writer acknowledges each write over a pipe. At most one more than that may be in the file.
"""

import itertools
import multiprocessing
import random
import shutil
import signal
import sqlite3
import sys
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from unittest import mock

from lpa_desk.exchange.importing.propose.proposal import propose, store
from lpa_desk.exchange.importing.read.sheets import read_pasted
from lpa_desk.lab.merging import copies, storing
from lpa_desk.lab.records import censuses, check, corrections, queries
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.states import Counts
from tests.support import count, set_up

IMPORTED_ROWS = 400
MERGED_CENSUSES = 60
BALLAST_ROWS = 15_000
# Windows has no fork, and macOS's libraries do not survive one.
PROCESSES = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
KILLED = -signal.SIGTERM if sys.platform == "win32" else -signal.SIGKILL


def enter(path, say):
    with Lab(path) as lab:
        for n in itertools.count(1):
            census = count(lab, 1, 2 + 2 * n, n, 7, 50, 0, done=False)
            say(2 * n - 1)
            censuses.finish(lab, census)
            say(2 * n)


def entered(lab):
    later = queries.censuses(lab, 1)[2:]
    assert [each.counted for each in later] == [(n, 7, 50, 0) for n in range(1, len(later) + 1)]
    assert all(queries.instruction(lab, each).counted == each.counted for each in later)
    return sum(2 if each.status == "done" else 1 for each in later)


def correct(path, say):
    with Lab(path) as lab:
        for n in itertools.count(1):
            corrections.correct(lab, queries.census(lab, 1, 14), Counts(n, n, 45, 20), "again")
            say(n)


def corrected(lab):
    census = queries.census(lab, 1, 14)
    assert census.counted.L == census.counted.P == census.regulated.L
    return census.counted.L


def bring_in(path, say):
    with Lab(path) as lab:
        for n in itertools.count(1):
            rows = "".join(
                f"batch {n}.{i % 20}\t{i // 20 * 2}\t{i}\t{i % 7}\t{40 + i % 9}\n" for i in range(IMPORTED_ROWS)
            )
            store(lab, propose(read_pasted(f"culture\tweek\tL\tP\tA\n{rows}"), lab=lab))
            say(n)


def brought_in(lab):
    whole, part = divmod(lab.value("SELECT count(*) FROM census WHERE import_id IS NOT NULL"), IMPORTED_ROWS)
    assert part == 0
    assert lab.value("SELECT count(*) FROM import") == whole
    return whole


def merge_and_undo(path, say):
    """The copy lies beside the trial's folder, and is the same for every trial."""
    with Lab(path) as lab, Lab(path.parent.with_name("copy.lpa"), read_only=True) as copy:
        for n in itertools.count(1):
            storing.bring_in(lab, copy)
            say(2 * n - 1)
            storing.undo(lab, storing.latest(lab))
            say(2 * n)


def merged_and_undone(lab):
    merges = storing.listed(lab)
    is_in = bool(merges) and not merges[-1].undone
    assert [each.counted.L for each in queries.censuses(lab, 2)[1:]] == [*range(MERGED_CENSUSES * is_in)]
    versions = lab.value("SELECT count(*) FROM census_history WHERE culture_id = 2 AND day > 0 AND status != 'void'")
    assert versions == 2 * MERGED_CENSUSES * len(merges)
    return 2 * len(merges) - is_in


def back_up(path, say):
    with mock.patch.object(backups, "_ALWAYS_KEPT", 10**6):
        for n in itertools.count(1):
            backups.make(path, "census-day")
            say(n)


def backed_up(lab):
    found = backups.listed(backups.folder(lab.path))
    assert all(backups.contents(each.path).censuses == 3 for each in found)
    return len(found)


def migrate(path, say):
    with Lab(path) as lab, lab.write("first write"):
        pass
    say(1)
    time.sleep(60)


def migrated(lab):
    """Reading upgrades a copy if the upgrade was rolled back, and would fail on one left half done."""
    imported = lab.rows("SELECT entered, count(*) > ? FROM census WHERE import_id NOT NULL GROUP BY 1", BALLAST_ROWS)
    assert imported == [("import", True)]
    return 1


def large_format_1(folder):
    """The released fixture, with enough imported censuses that its upgrade can be interrupted."""
    path = shutil.copy(Path(__file__).parents[1] / "fixtures" / "format-1.lpa", folder)
    with closing(sqlite3.connect(path)) as file, file:
        row = file.execute("SELECT * FROM census WHERE import_id NOT NULL").fetchone()
        rows = [(row[0], 14 * n, *row[2:]) for n in range(1, BALLAST_ROWS + 1)]
        for table in ("census", "census_history"):
            file.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", rows)
    return path


KINDS = {
    "entry": (enter, entered),
    "correction": (correct, corrected),
    "import": (bring_in, brought_in),
    "merge": (merge_and_undo, merged_and_undone),
    "backup": (back_up, backed_up),
    "migration": (migrate, migrated),
}


def write(path, kind, pipe):
    pipe.send(0)  # the delay starts here, since a spawned process first imports everything
    KINDS[kind][0](path, pipe.send)


def start_writer(path, kind):
    reading, writing = PROCESSES.Pipe(duplex=False)
    child = PROCESSES.Process(target=write, args=(path, kind, writing))
    child.start()
    writing.close()
    reading.recv()
    return child, reading


def longest_delay(path, kind):
    """Well past the first write, however slow the computer, so that kills can fall inside it."""
    child, reading = start_writer(path, kind)
    with reading:
        began = time.perf_counter()
        reading.recv()
        child.kill()
        child.join()
    return max(0.15, 2 * (time.perf_counter() - began))


def kill_once(path, kind, delay):
    """Whether a journal was left behind, which shows that the kill fell inside a write."""
    (child, reading), acknowledged = start_writer(path, kind), 0
    time.sleep(delay)
    child.kill()
    child.join()
    assert child.exitcode == KILLED, "the writer stopped by itself"
    with reading, suppress(EOFError):
        while True:
            acknowledged = reading.recv()
    mid_write = any(path.parent.rglob("*-journal")) or any(path.parent.rglob(".*.part.lpa"))
    with Lab(path) as lab:
        assert check.problems(lab) == []
        assert acknowledged <= KINDS[kind][1](lab) <= acknowledged + 1
        assert (134 if kind == "migration" else 40) == queries.census(lab, 1, 14).returned.A
    return mid_write


def kill_many(kills, folder):
    with Lab.create(folder / "seed.lpa") as lab:
        count(lab, set_up(lab, weeks=5000)[0], 2, 0, 0, 45, 20)
        copies.take(lab, folder / "copy.lpa")
    with Lab(folder / "copy.lpa") as copy, copy.all_or_nothing():
        for n in range(MERGED_CENSUSES):
            count(copy, 2, 2 + 2 * n, n, 7, 50, 0)
    old = large_format_1(folder)
    propose(read_pasted("culture\tweek\tL\nA\t0\t1\nA\t2\t3"))  # forked writers then have the importer loaded
    chance, mid_write = random.Random(1), Counter()

    def on_a_copy(work, kind, *arguments):
        (trial := folder / "trial").mkdir()
        found = work(Path(shutil.copy(old if kind == "migration" else lab.path, trial)), kind, *arguments)
        shutil.rmtree(trial)
        return found

    longest = {kind: on_a_copy(longest_delay, kind) for kind in KINDS}
    for kind in itertools.islice(itertools.cycle(KINDS), kills):
        mid_write[kind] += on_a_copy(kill_once, kind, chance.uniform(0.01, longest[kind]))
    return f"{kills} kills; every file sound and whole. Kills that fell inside a write: {dict(mid_write)}"


if __name__ == "__main__":
    print(kill_many(int(sys.argv[1]), Path(sys.argv[2])))
