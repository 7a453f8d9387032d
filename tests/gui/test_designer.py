"""The designer of new experiments, by keyboard and mouse."""

import subprocess
import sys

import pytest
import shiboken6
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest

from lpa_desk.figures.layers import Stretch
from lpa_desk.lab.records import queries
from tests.lab.test_allotment import SEED_7
from tests.support import START, design


@pytest.fixture
def user(lab, start):
    user = start(lab.path, START)
    user.press("Ctrl+N")
    return user


def go_to(user, title):
    bar = user.tab_to("Design")
    wanted = [bar.tabText(n) for n in range(bar.count())].index(title)
    user.press(*["Right" if wanted > bar.currentIndex() else "Left"] * abs(wanted - bar.currentIndex()))
    user.settle()


def click_at(user, value):
    canvas = user.dialog.diagram.view.canvas
    point = canvas.mapFromScene(canvas.panels[0].vb.mapViewToScene(QPointF(value, 50)))
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton, pos=point)
    user.settle()


def marks(user):
    layers = user.dialog.diagram.view.figure.charts[0].layers
    return {layer.name: layer.first for layer in layers if isinstance(layer, Stretch)}


def set_up(user):
    user.push("Set it up")
    return {each.name: each for each in queries.design(user.lab, 1).treatments}


def test_the_attractor_follows_what_is_typed(user):
    user.pick("Parameter set", "ss-1997")
    user.settle()
    assert user.dialog.list.item(0).text().split() == ["Control", "equilibrium"]
    user.pick("Kind of rule", "Adult mortality")
    user.push("Add this rule")
    user.settle()
    assert "Type a number from 0 to 1" in user.words
    user.type("0.27")
    user.settle()
    assert "With ss-1997, the model predicts a 2-cycle." in user.words
    user.fill("Adult mortality (mu_a)", "0.96")
    assert "2-cycle" not in user.words
    user.settle()
    assert user.dialog.list.item(0).text().split() == ["Control", "loop"]


def test_treatments_are_placed_by_mouse_and_keys_and_taken_back(user):
    user.pick("Start from", "Hunt")
    go_to(user, "Place on the diagram")
    assert list(marks(user).values()) == [0, 0.05, 0.1, 0.25, 0.35, 0.5, 1]  # the control has another mu_a
    click_at(user, 0.7213)
    assert marks(user)["c_pa 0.72"] == 0.72
    user.tab_to("Bifurcation diagram")
    user.press("Return")
    assert '"c_pa 0.50" is there already' in user.words
    user.press("+", "Right")
    user.until(lambda: "Enter: 0.6" in marks(user))
    user.press("Return")
    user.fill("Value to add at", "0.9\n")
    user.push("Take back")
    user.fill("Value to add at", "11\n")
    assert "from 0 to 10" in user.words
    user.tab_to("Bifurcation diagram")
    user.press("0")
    user.settle()
    click_at(user, 0.8)
    user.press("Ctrl+Z")
    stored = set_up(user)
    assert list(stored)[8:] == ["c_pa 0.72", "c_pa 0.60"]
    assert stored["c_pa 0.72"].protocol.orders(14, 14).rates == {"mu_a": 0.96, "c_pa": 0.72}
    assert stored["c_pa 0.60"].cultures == ("28", "29", "30")


@pytest.mark.parametrize(
    ("template", "along", "value", "name", "protocol"),
    [
        ("Jillson", None, 0.402, "28-12 g", "28, 12 g flour; no rules"),
        ("Transitions", None, 0.6, "mu_a 0.60", "20 g flour; adult mortality 0.6 from week 12; "),
        (
            "Jillson",
            "Egg eating by larvae",
            0.02,
            "c_el 0.02",
            "20 g flour; larvae adjusted to c_el 0.02, c_ea 0.008572",
        ),
    ],
)
def test_a_click_gives_a_name_and_the_rule(user, template, along, value, name, protocol):
    user.pick("Start from", template)
    go_to(user, "Place on the diagram")
    if along:
        user.pick("Along", along)
        user.settle()
    click_at(user, value)
    user.press("Esc")
    assert "This design is not saved" in user.words
    assert str(set_up(user)[name].protocol).startswith(protocol)


def test_sizes_are_tried_side_by_side_and_one_is_used(user):
    user.pick("Start from", "Transitions")
    go_to(user, "Will it show?")
    tab = user.dialog.power
    user.fill("Number of runs", "5\n")
    user.settle()
    user.fill("Replicates to try", "2")
    user.fill("Weeks to try", "50\n")
    user.settle()
    assert tab.table.model().columns[3] == "Chance with\n2 replicates, 50 weeks"
    assert tab.table.texts()[0][1] == "14 to 50"
    user.pick("Question", "Can a fit")
    assert tab.table.model().columns[2:4] == ("2 replicates, 50 weeks", "4 replicates, 36 weeks")
    assert tab.table.texts()[0][:3] == ["Control", "equilibrium", "same attractor"]
    assert "The chance is the share of simulated experiments" in user.words
    user.push("Use this size")
    go_to(user, "Treatments")
    user.fill("Flour in grams", "30")
    go_to(user, "Will it show?")
    assert tab.table.texts() == []
    assert {len(each.cultures) for each in set_up(user).values()} == {2}
    assert queries.design(user.lab, 1).weeks == 50


def test_a_pulse_is_explained_and_drawn_on_one_scale(user):
    user.pick("Start from", "Perturbation")
    go_to(user, "Will it show?")
    tab = user.dialog.power
    user.fill("Number of runs", "5\n")
    user.settle()
    user.pick("Measure", "Peak number of adults")
    assert "Adults added: It is compared with Control in weeks 12 to 36. The peak number of adults" in user.words
    user.pick("Question", "How far apart")
    assert tab.view.figure.charts[0].lanes[-1] == "Adults added"
    user.pick("Question", "What happens after")
    assert len(tab.view.figure.charts) == 3
    assert len({y_range for _, y_range in tab.view.figure.ranges()}) == 1


def test_cultures_are_allotted_and_the_history_shows_the_seed(user):
    user.pick("Start from", "Jillson")
    user.push("Allot cultures")
    user.fill("Seed of the allotment", "7")
    assert {name: list(each.cultures) for name, each in set_up(user).items()} == SEED_7
    assert [row[0] for row in user.page.set_up.texts()] == list("12345678")
    assert "Allotted at random, seed 7" in user.page.history.texts()[0]


def test_removing_a_treatment_leaves_no_wrapper_of_freed_memory(user):
    """Tab makes such wrappers. PySide would hand a stale one out for the next object at its address."""
    item = user.dialog._stack.layout().itemAt(0)
    user.pick("Start from", "Jillson")
    assert not shiboken6.isValid(item)


def test_the_designer_asks_which_reading_of_a_file_is_right(user, tmp_path):
    path = tmp_path / "d.toml"
    path.write_bytes(design(name="Pręt").to_toml().encode("cp1250"))
    user.push("A design file…")
    user.give_file(path)
    user.pick("Reading", "Pręt")
    user.push("Open")
    assert user.dialog.name.text() == "Pręt"


@pytest.mark.parametrize("page", ["census", "cultures", "experiments"])
def test_a_page_loads_without_numba(page):
    program = f"import sys, lpa_desk.gui.{page}.page; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
