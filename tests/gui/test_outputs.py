"""Every kind of file that the app writes: on a full disk, over an open file, and through a link."""

import errno
import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pypdfium2
import pytest
from PySide6.QtGui import QPageRanges
from PySide6.QtPrintSupport import QPrinter

from lpa_desk import api
from lpa_desk.exchange.exporting.export import export
from lpa_desk.gui.printing import labels, markup, pages
from lpa_desk.lab.records import queries
from lpa_desk.lab.storage import backups
from lpa_desk.support import files
from lpa_desk.support.errors import LpaError
from tests.support import count, set_up

posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has no limit on a file's size, and other links")


def exported(lab, path):
    export(lab, path, queries.experiments(lab), lambda series, parameters: {})


def drawn(lab, path):
    api.save_figure(api.figure(api.subject_of(lab), "predictions"), path)


def printed(lab, path):
    printer = QPrinter(QPrinter.PrinterMode.HighResolution)
    printer.setOutputFileName(str(path))
    pages.send(pages.document(markup.paragraph("Sheet"), "footer"), printer)


WRITERS = {
    **dict.fromkeys(["counts.csv", "counts.xlsx", "archive.zip", "calendar.ics"], exported),
    **dict.fromkeys(["figure.pdf", "figure.svg", "figure.png", "figure.csv"], drawn),
    "sheet.pdf": lambda lab, path: pages.save_pdf(pages.document(markup.paragraph("Sheet"), "footer"), path, "A4"),
    "printed.pdf": printed,
    "design.toml": lambda lab, path: files.write_whole(path, api.template("transitions").to_toml().encode()),
}


@pytest.fixture(params=WRITERS)
def output(request, lab, tmp_path, qapp):
    """A good file, and a function that writes it again."""
    count(lab, set_up(lab)[0], 2, 90, 70, 45, 20)
    (path := tmp_path / "out" / request.param).parent.mkdir()
    WRITERS[path.name](lab, path)
    return path, lambda to=path: WRITERS[path.name](lab, to)


@contextmanager
def room_for(size):
    import resource

    usual, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        signal.signal(signal.SIGXFSZ, handler)


@posix_only
@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_full_disk_leaves_the_good_file_and_says_so(output, share):
    path, write = output
    good = path.read_bytes()
    with pytest.raises(LpaError, match="disk is full"), room_for(int(share * len(good))):
        write()
    assert path.read_bytes() == good
    assert list(path.parent.iterdir()) == [path]


def test_a_file_that_is_open_elsewhere_is_left_whole(output, monkeypatch):
    def refuse(self, target):
        raise PermissionError(errno.EACCES, "Access is denied")

    path, write = output
    good = path.read_bytes()
    with path.open("rb"), monkeypatch.context() as patch, pytest.raises(LpaError, match="Close it in other programs"):
        if os.name == "posix":  # only Windows refuses by itself
            patch.setattr(Path, "replace", refuse)
        write()
    assert path.read_bytes() == good
    assert list(path.parent.iterdir()) == [path]


@posix_only
def test_a_file_is_written_through_its_link_and_keeps_its_permissions(output, tmp_path):
    path, write = output
    path.write_text("old")
    path.chmod(0o660)
    (link := tmp_path / path.name).symlink_to(path)
    write(link)
    assert link.is_symlink()
    assert path.stat().st_size > 100
    assert path.stat().st_mode & 0o777 == 0o660


@posix_only
def test_the_file_is_synced_before_its_renaming_and_the_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "a.txt", []
    monkeypatch.setattr(os, "fsync", lambda handle: synced.append((os.fstat(handle).st_ino, path.exists())))
    files.write_whole(path, b"new")
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


@posix_only
def test_a_full_disk_spoils_neither_the_lab_nor_its_backups(lab):
    one = set_up(lab)[0]
    backup = backups.make(lab.path, "census-day")
    count(lab, one, 2, 90, 70, 45, 20)
    before = lab.path.read_bytes()
    for action in (lambda: backups.make(lab.path, "census-day"), lambda: backups.restore(lab.path, backup.path)):
        with pytest.raises(LpaError, match="full"), room_for(len(before) // 2):
            action()
    assert lab.path.read_bytes() == before
    assert [each.path for each in backups.listed(backup.path.parent)] == [backup.path]


def printed_pages(paper, path, wanted):
    printer = QPrinter(QPrinter.PrinterMode.HighResolution)
    printer.setOutputFileName(str(path))
    printer.setPageLayout(pages.page_layout("A4"))
    printer.setPageRanges(QPageRanges.fromString(wanted))
    pages.send(paper, printer)
    with pypdfium2.PdfDocument(path) as document:
        return ["".join(page.get_textpage().get_text_range().split()) for page in document]


def test_only_the_pages_asked_for_are_printed(lab, tmp_path, qapp):
    sheet = pages.document("".join(markup.paragraph(f"Line {n}") for n in range(200)), "Sheet")
    found = printed_pages(sheet, tmp_path / "sheet.pdf", "2,4")
    assert len(found) == 2
    assert "page2of" in found[0]
    assert "page4of" in found[1]
    set_up(lab, cultures=[f"B{n}" for n in range(1, 31)])
    bottles = labels.label_sheets(labels.labels_of(lab, queries.experiments(lab)))
    (last,) = printed_pages(bottles, tmp_path / "labels.pdf", "2")
    assert "B30" in last
    assert "B10" not in last
    with pytest.raises(LpaError, match="the last is page 2"):
        printed_pages(bottles, tmp_path / "none.pdf", "7")
    assert not (tmp_path / "none.pdf").exists()
