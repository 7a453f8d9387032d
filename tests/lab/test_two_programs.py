"""Two programs that make the same lab file, or upgrade it, at the same moment."""

import errno
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pytest

from lpa_desk.cli.main import run
from lpa_desk.lab.records import check, queries, saved
from lpa_desk.lab.storage import backups
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.support import files
from lpa_desk.support.errors import LpaError
from tests.lab.crashes import PROCESSES, large_format_1

TRIES = int(os.environ.get("LPA_DESK_RACES", "15"))


def new(path, name):
    return run(["new", str(path), "--template", "unmanipulated", "--name", name])


def bring_in(path, name):
    (source := path.parents[1] / f"{name}.csv").write_text("culture,week,L,P,A\nx,0,1,2,3\nx,2,4,5,6\n")
    return run(["import", str(path), str(source), "--experiment", name])


def in_the_window(path, name):
    with suppress(files.NameTaken):
        Lab.create(path).close()
    return new(path, name)


def fail(path, name):
    def work(lab):
        raise LpaError("Cancelled.")

    with suppress(LpaError):
        Lab.update_or_create(path, name, work)
    return 1


def read_then_write(path, name):
    with Lab(path) as lab:
        assert queries.census(lab, 1, 14).returned.A == 134
        saved.save(lab, "view", name, {})
    return 0


def take_part(action, paths, name, has_links, barrier, results):
    link = os.link if has_links else mock.Mock(side_effect=OSError(errno.EPERM, "no hard links"))
    statuses = []
    with mock.patch("os.link", link):
        for path in paths:
            barrier.wait(60)
            statuses.append(action(path, name))
    results.put((name, statuses))


def race(paths, one, other, has_links=True):
    """The exit statuses of programs A and B for each path."""
    barrier, results = PROCESSES.Barrier(2), PROCESSES.Queue()
    children = [
        PROCESSES.Process(target=take_part, args=(action, paths, name, has_links, barrier, results))
        for action, name in ((one, "A"), (other, "B"))
    ]
    for child in children:
        child.start()
    statuses = dict(results.get(timeout=60 + 2 * TRIES) for _ in children)
    for child in children:
        child.join()
    return statuses


@pytest.mark.parametrize("has_links", [True, False] if sys.platform != "win32" else [True])
@pytest.mark.parametrize("other", [new, bring_in, in_the_window, fail])
def test_two_programs_that_make_one_lab_both_keep_their_work(tmp_path, other, has_links):
    paths = [tmp_path / str(number) / "lab.lpa" for number in range(TRIES)]
    for path in paths:
        path.parent.mkdir()
    assert race(paths, new, other, has_links) == {"A": [0] * TRIES, "B": [int(other is fail)] * TRIES}
    for path in paths:
        with Lab(path) as lab:
            assert {each.name for each in queries.experiments(lab)} == ({"A"} if other is fail else {"A", "B"})
        assert list(path.parent.glob(".*")) == []


def test_two_programs_that_write_to_an_old_file_both_succeed(tmp_path):
    old = large_format_1(tmp_path)
    paths = [Path(shutil.copy(old, tmp_path / f"{number}.lpa")) for number in range(TRIES // 3)]
    assert race(paths, read_then_write, read_then_write) == {"A": [0] * len(paths), "B": [0] * len(paths)}
    for path in paths:
        with Lab(path) as lab:
            assert {"A", "B"} <= set(saved.names(lab, "view"))
        assert [each.occasion for each in backups.of_lab(path)] == ["before-upgrade"]
    with Lab(paths[0]) as lab:
        assert check.problems(lab) == []


@pytest.mark.parametrize("is_shared", [False, True])
def test_a_failed_block_removes_its_new_file_unless_another_has_written_there(tmp_path, is_shared):
    path = tmp_path / "lab.lpa"
    with pytest.raises(LpaError), Lab.open_or_create(path) as lab:
        saved.save(lab, "view", "mine", {})
        if is_shared:
            with Lab(path) as other:
                saved.save(other, "view", "theirs", {})
        raise LpaError("Cancelled.")
    assert path.exists() == is_shared


def test_a_claim_left_by_a_crash_does_not_block_a_new_lab(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", mock.Mock(side_effect=OSError(errno.EPERM, "no hard links")))
    monkeypatch.setattr(files, "_CLAIM_ABANDONED_AFTER_S", 0.05)
    (tmp_path / ".lab.lpa.claim").touch()
    assert new(tmp_path / "lab.lpa", "A") == 0
