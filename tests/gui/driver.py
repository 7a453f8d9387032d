"""Using the window as a person does: keys go to whatever has the focus."""

from contextlib import contextmanager

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog, QFileDialog, QLabel, QLineEdit, QWidget

from lpa_desk.gui.background import jobs
from lpa_desk.gui.widgets.deliberate_button import DeliberateButton
from lpa_desk.lab.records import queries

PATIENCE_MS = 180_000  # the first test to need the kernels waits for them to compile
KEY_GAP_S = 1.0
READING_S = 1.0  # added before a key on a button that waits, such as Done
WITHOUT_NUM_LOCK = [
    Qt.Key[f"Key_{name}"] for name in "Insert End Down PageDown Left Clear Right Home Up PageUp".split()
]


class Driver:
    seconds = 0.0
    """The clock by which the window tells a doubled Enter. Each key comes a second after the last, unless hurried."""

    def __init__(self, qtbot, today):
        self.qtbot, self.today, self.window = qtbot, today, None
        self.key_gap = KEY_GAP_S

    @property
    def lab(self):
        return self.window.open_lab.lab

    @property
    def page(self):
        return self.window.pages.page(self.window.pages.page_name)

    @property
    def dialog(self):
        return next((each for each in reversed(self.window.findChildren(QDialog)) if each.isVisible()), None)

    @property
    def front(self):
        return self.dialog or self.window

    def activate(self):
        """Without a window manager, nothing else gives a new dialog the keyboard."""
        QApplication.processEvents()
        if self.window.isVisible() and QApplication.activeWindow() is not self.front:
            # Asked afresh each time, since background work may close the dialog meanwhile.
            self.qtbot.waitUntil(lambda: self.front.activateWindow() or QApplication.activeWindow() is self.front)

    def wait_for_next_key(self):
        self.activate()
        Driver.seconds += self.key_gap
        if self.key_gap == KEY_GAP_S and isinstance(QApplication.focusWidget(), DeliberateButton):
            Driver.seconds += READING_S

    @contextmanager
    def hurried(self, gap=0.08):
        self.key_gap = gap
        yield
        self.key_gap = KEY_GAP_S

    def pad(self, text, num_lock=True):
        """Keys of the number pad alone."""
        for char in text:
            self.wait_for_next_key()
            key = Qt.Key.Key_Enter if char == "\n" else Qt.Key(ord(char))
            key = WITHOUT_NUM_LOCK[int(char)] if char.isdecimal() and not num_lock else key
            QTest.keyClick(QApplication.focusWidget() or self.front, key, Qt.KeyboardModifier.KeypadModifier)
        self.activate()

    def next_day(self, date, name="Ana"):
        """The window stays open overnight. In the morning someone says who they are, unless `name` is None."""
        self.today = date
        self.window.open_lab.poll()
        if name:
            focus = QApplication.focusWidget()
            self.window.open_lab.ask_technician(self.window)
            self.type(f"{name}\n")
            assert QApplication.focusWidget() is focus

    def press(self, *keys):
        for key in keys:
            self.wait_for_next_key()
            combination = QKeySequence(key)[0]
            QTest.keyClick(QApplication.focusWidget() or self.front, combination.key(), combination.keyboardModifiers())
        self.activate()

    def type(self, text):
        """A newline is the number pad's Enter."""
        for char in text:
            self.wait_for_next_key()
            target = QApplication.focusWidget() or self.front
            if char == "\n":
                QTest.keyClick(target, Qt.Key.Key_Enter, Qt.KeyboardModifier.KeypadModifier)
            elif char.isascii():
                QTest.keyClicks(target, char)
            else:
                QApplication.sendEvent(
                    target, QKeyEvent(QKeyEvent.Type.KeyPress, 0, Qt.KeyboardModifier.NoModifier, char)
                )
        self.activate()

    def tab_to(self, name):
        """Press Tab until the control with this text or accessible name has the focus."""
        for _ in range(200):
            self.activate()
            control = QApplication.focusWidget()
            if control and name_of(control).startswith(name):
                return control
            self.press("Tab")
        raise AssertionError(f"Tab never reaches {name}")

    def push(self, name):
        self.tab_to(name)
        self.press("Space")

    def fill(self, name, text):
        self.tab_to(name)
        self.press("Ctrl+A", "Del")
        self.type(text)

    def pick(self, name, text):
        choice = self.tab_to(name)
        wanted = next(n for n in range(choice.count()) if choice.itemText(n).strip().startswith(text))
        while choice.currentIndex() != wanted:
            self.press("Down" if choice.currentIndex() < wanted else "Up")

    def menu(self, name):
        self.window.menus.actions[name].trigger()
        self.activate()

    def give_file(self, path):
        self.until(lambda: isinstance(self.dialog, QFileDialog))
        self.dialog.findChild(QLineEdit).setText(str(path))
        self.dialog.accept()
        self.activate()

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def settle(self):
        """Wait for background work, and for any that it sets off."""
        for _ in range(2):
            self.until(jobs.idle)
            self.qtbot.wait(160)
        self.until(jobs.idle)

    @property
    def words(self):
        """Everything that is written on the front window."""
        return "\n".join(each.text() for each in self.front.findChildren(QLabel) if each.isVisible())

    def stored(self, name, week):
        return queries.census(self.lab, queries.find_culture(self.lab, name).id, week * 7)

    def count(self, *numbers):
        """Type a census, and keep it if it is questioned."""
        self.type("".join(f"{number}\n" for number in numbers))
        if "Are these counts right?" in self.words:
            self.type("\n")


def name_of(control: QWidget):
    return control.accessibleName() or (control.text() if isinstance(control, QAbstractButton) else "")


def layers(view, chart=0):
    return {layer.name: layer for layer in view.figure.charts[chart].layers}
