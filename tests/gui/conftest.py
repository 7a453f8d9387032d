import gc
import math
import threading

import pytest
from PySide6.QtCore import QEvent

from lpa_desk.gui.app import prepare
from lpa_desk.gui.background import jobs
from lpa_desk.gui.keyboard import timing
from lpa_desk.gui.preferences import settings
from lpa_desk.gui.shell.main_window import MainWindow
from tests.gui.driver import Driver
from tests.support import set_up, week


@pytest.fixture(scope="session")
def prepared(qapp):
    prepare(qapp)
    return qapp


@pytest.fixture
def start(prepared, qtbot, tmp_path, monkeypatch):
    """Opens a window on a lab file, on a given date. Afterwards no thread may be left, and no error logged."""
    drivers = []
    settings.remember("technician", "Ana")
    monkeypatch.setattr(timing, "now", lambda: Driver.seconds)
    monkeypatch.setattr(timing, "LONGEST_TICK_S", math.inf)  # that clock jumps, and a jump is not a stall

    def open_window(path, today, size=(1366, 768)):
        drivers.append(driver := Driver(qtbot, today))
        driver.window = MainWindow(lambda: driver.today)
        driver.window.start(path)
        driver.window.showNormal()
        driver.window.resize(*size)
        driver.activate()
        return driver

    yield open_window
    for driver in drivers:
        driver.window.close_anyway()
        driver.window.deleteLater()
    qtbot.waitUntil(jobs.idle, timeout=60_000)
    prepared.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect(0)
    assert not [thread for thread in threading.enumerate() if thread.name == "lpa-job"]
    log = tmp_path / "home" / "errors.log"
    assert not log.exists(), log.read_text()


@pytest.fixture
def bench(lab, start):
    """Three bottles due, each with 50 adults of which half are to die."""
    set_up(lab, cultures="123")
    return start(lab.path, week(2))
