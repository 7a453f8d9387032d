"""Measurements inside one fresh window, printed as JSON. `benchmarks.window` runs them."""

import json
import sqlite3
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lpa_desk.cli.main import import_window

app = import_window()  # first, as in a real start

# ruff: noqa: E402
from PySide6.QtCore import QEvent, QEventLoop, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication

from benchmarks.measure import peak_megabytes, timed
from lpa_desk.gui.background import jobs


class Probe:
    def __init__(self, path: Path) -> None:
        self.application, self.path = QApplication([]), path
        app.prepare(self.application)
        self.opening, _ = timed(self._open)

    def _open(self) -> None:
        self.window = app.open_window(self.path)
        self.page = self.window.pages.page("Census")
        while not self.window.windowHandle().isExposed():
            self.application.processEvents()
        self.type("7")
        self.window.repaint()
        assert self.page.bottle.counting.counts.texts[0].endswith("7")
        self.page.bottle.counting.counts.fields[0].clear()

    def type(self, text: str) -> None:
        for char in text:
            key = Qt.Key.Key_Enter if char == "\n" else Qt.Key(ord(char))
            event = QKeyEvent(QEvent.Type.KeyPress, key, Qt.KeyboardModifier.NoModifier, char)
            QApplication.sendEvent(self.window.focusWidget(), event)

    def wait(self, seconds: float) -> None:
        loop = QEventLoop()
        QTimer.singleShot(int(seconds * 1000), loop.quit)
        loop.exec()

    def until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self.wait(0.05)

    def settle(self) -> None:
        for _ in range(3):
            self.wait(0.2)
            self.until(jobs.idle)

    def bottle(self, number: int, pause: float) -> float:
        """Count and finish a bottle, and return the time from the last Enter until the instruction is painted."""
        panel = self.page.bottle
        self.type(f"{100 + number % 31}\n{50 + number % 7}\n100\n10")
        self.wait(pause)
        start = time.perf_counter()
        self.type("\n")
        self.application.processEvents()
        while not panel.on_bench.order:  # the counts were questioned
            start = time.perf_counter()
            panel.counting.keep.click()
            self.application.processEvents()
        took = time.perf_counter() - start
        self.wait(pause)
        panel.done.click()
        return took

    def start(self) -> dict[str, Any]:
        return {"usable_at": time.time(), "opening": self.opening}

    def first_start(self) -> dict[str, Any]:
        """Measure how long a key waits while the kernels compile and load."""
        delays = []
        while self.window.open_lab.outlooks.is_pending(self.page.culture_id):
            start = time.perf_counter()
            self.wait(0.02)
            self.page.bottle.counting.counts.fields[0].clear()
            self.type("1")
            self.application.processEvents()
            delays.append(time.perf_counter() - start - 0.02)
        return {"seconds": sum(delays) + 0.02 * len(delays), "median": statistics.median(delays), "worst": max(delays)}

    def enter(self) -> dict[str, Any]:
        self.wait(3.5)  # past the backup on opening
        self.settle()
        bare = sqlite3.connect(self.path.with_suffix(".bare"), isolation_level=None)
        bare.executescript("PRAGMA synchronous = EXTRA; CREATE TABLE IF NOT EXISTS t (n)")
        ours, baseline = [], []
        for number in range(20):
            ours.append(self.bottle(number, pause=0.15))
            self.settle()
            baseline.append(timed(lambda: (bare.execute("INSERT INTO t VALUES (1)"), self.window.repaint()))[0])
        return {"ours": statistics.median(ours), "baseline": statistics.median(baseline), "megabytes": peak_megabytes()}

    def sitting(self) -> dict[str, Any]:
        """Count many bottles, leaving every tenth on show long enough for its plots and risk to be drawn."""
        resident = []
        for number in range(2001):
            self.bottle(number, pause=0.001 if number % 10 else 0.2)
            if number % 500 == 0:
                self.settle()
                resident.append(round(int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6))
        return {"resident": resident, "megabytes": peak_megabytes()}

    def wall(self) -> dict[str, Any]:
        page, outlooks = self.window.pages.go_to("Cultures"), self.window.open_lab.outlooks
        page.arrangement.choose("risk")
        self.until(lambda: not any(outlooks.is_pending(each.id) for each in page.wall.cultures))
        page.open_culture(1)
        page.detail.tabs.setCurrentIndex(1)
        self.settle()
        return {"megabytes": peak_megabytes()}

    def slider(self) -> dict[str, Any]:
        page, frames = self.window.pages.go_to("Explore"), []
        page.open_view(
            {"source": "hunt-2001", "values": {"mu_a": 0.96}, "question": "bifurcations", "options": {"along": "c_pa"}}
        )
        self.settle()
        show, slider = page.view.show_figure, page.model_panel.sliders["b"].slider
        page.view.show_figure = lambda figure: (show(figure), page.view.canvas.viewport().repaint(), frames.append(1))
        drag = QTimer(interval=16)
        drag.timeout.connect(lambda: slider.setValue(slider.value() + 1))
        drag.start()
        self.wait(4)
        drag.stop()
        rate = len(frames) / 4
        page.question.choose("plane")
        self.settle()
        return {"frames_a_second": rate, "megabytes": peak_megabytes()}


if __name__ == "__main__":
    probe = Probe(Path(sys.argv[2]))
    print(json.dumps(getattr(probe, sys.argv[1])()), flush=True)
    jobs.stop(probe.window)
