"""Figures in the window, and saving them."""

import csv
from xml.etree import ElementTree

import pytest
from PySide6.QtGui import QImage

from tests.gui.driver import layers
from tests.support import count, set_up, week


def save(user, view, kind, path, *unticked):
    user.push(f"Save {view}")
    user.pick("Kind of file", kind)
    user.pick("Width", "One column")
    for name in unticked:
        user.push(name)
    user.push("Save…")
    user.give_file(path)
    user.settle()
    assert user.dialog is None


def texts(path):
    return [each.text for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_a_plot_saves_as_it_is_zoomed_with_the_layers_chosen(lab, start, tmp_path):
    count(lab, set_up(lab)[0], 2, 90, 70, 45, 20)
    user = start(lab.path, week(2))
    user.press("PgUp")
    user.settle()
    save(user, "Counts through time", "PNG", tmp_path / "plot.png")
    image = QImage(str(tmp_path / "plot.png"))
    assert image.width() == 2007
    assert round(image.dotsPerMeterX() * 0.0254) == 600
    save(user, "Counts through time", "The numbers", tmp_path / "plot.csv")
    rows = csv.DictReader((tmp_path / "plot.csv").read_text("utf-8-sig").splitlines())
    assert [row["y"] for row in rows if row["series"] == "Observed"] == ["100", "90", "20", "70", "50", "40"]


def test_an_experiments_figures_are_chosen_zoomed_and_saved(desharnais, start, tmp_path):
    user = start(desharnais.path, week(2))
    user.press("Ctrl+2")
    user.pick("Arrangement", "Figures")
    user.settle()
    view = user.page.figures.view
    assert list(layers(view, 1)["Just switched phase"].x) == [6, 26]
    user.pick("Cultures drawn", "Culture C")
    user.pick("Which figure", "Episodes")
    user.settle()
    assert "Saddle fly-by: weeks 14 to 32" in view.figure.caption
    user.fill("Distance in animals", "55\n")
    user.settle()
    assert "There is none" in view.figure.caption
    user.fill("Last week", "soon\n")
    assert "Last week must be a number" in user.words
    user.fill("Last week", "\n")
    user.pick("Which figure", "Phase space")
    user.settle()
    save(user, "Figure", "SVG", tmp_path / "whole.svg")
    view.canvas.setFocus()
    user.press("+", "+")
    save(user, "Figure", "SVG", tmp_path / "part.svg", "Title", "Attractor")
    whole, part = texts(tmp_path / "whole.svg"), texts(tmp_path / "part.svg")
    assert {"0", "Attractor", "desharnais-controls: phase space (culture C)"} <= set(whole) - set(part)


def test_a_zoomed_diagram_of_an_experiment_is_worked_out_again(desharnais, start):
    user = start(desharnais.path, week(2))
    user.press("Ctrl+2")
    user.pick("Arrangement", "Figures")
    user.pick("Which figure", "Bifurcation")
    user.settle()
    view = user.page.figures.view
    view.canvas.setFocus()
    for key, expected in (("+", (0.244, 0.756)), ("0", (0, 1))):
        user.press(key)
        user.until(lambda span=expected: view.figure.charts[0].layers[0].x_range == pytest.approx(span, abs=0.002))
        assert view.canvas.panels[0].vb.viewRange()[0] == pytest.approx(expected, abs=0.02)


def test_a_picture_that_arrives_in_the_middle_of_a_zoom_keeps_it(lab, start):
    user = start(lab.path, week(2))
    user.press("Ctrl+5")
    user.pick("Question", "What changes along")
    user.settle()
    view = user.page.view
    view._settling.setInterval(600_000)  # so the zoom is still unreported when the picture comes
    user.tab_to("Answer")
    user.press("+")
    view.compute(lambda progress, whole=view.figure: whole)
    user.until(lambda: view.is_current)
    assert view.canvas.panels[0].vb.viewRange()[0] == pytest.approx([0.25, 0.75])


def test_the_flour_list_and_alpha_follow_each_other(lab, start):
    user = start(lab.path, week(2))
    user.press("Ctrl+5")
    panel = user.page.model_panel
    user.fill("Flour in grams", "28, 12\n")
    assert panel.sliders["alpha"].field.text() == "0.4"
    assert [panel.model().flour_at(t) for t in (0, 1)] == [28, 12]
    user.press("Shift+Tab", "Ctrl+A")
    user.type("0.6\n")
    assert panel.flour.text() == "32, 8"
    user.fill("Flour in grams", "20\n")
    assert panel.sliders["alpha"].field.text() == "0"
    assert panel.model().period == 1
