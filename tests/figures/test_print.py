"""Figures as files."""

import csv
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pypdfium2
import pytest
from matplotlib.image import imread
from pytest import approx

from lpa_desk import api
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Band, Image, Region, Trace, points
from tests.support import count, set_up

AWKWARD = r"$5 & <b>\frac{1}$ 100% ż"


def text_of(path):
    if path.suffix == ".svg":
        return " ".join("".join(ElementTree.parse(path).getroot().itertext()).split())
    with pypdfium2.PdfDocument(path) as document:
        return " ".join(document[0].get_textpage().get_text_range().split())


@pytest.fixture
def counted(lab):
    for culture in set_up(lab, rules=[], cultures=("1", AWKWARD)):
        for week in (2, 4):
            count(lab, culture, week, 100 + week, 50, 60, 5)
    return lab.path


@pytest.mark.parametrize("suffix", ["pdf", "svg"])
def test_text_stays_text_as_it_was_typed(counted, cli, tmp_path, suffix):
    assert cli("figure", counted, "time-series", "-o", path := tmp_path / f"figure.{suffix}").status == 0
    assert all(words in text_of(path) for words in (AWKWARD, "(a)", "(b)", "Time (weeks)", "Trial", "sensitive-cls"))


@pytest.mark.parametrize("width", [85, 174])
def test_the_width_is_the_journals_and_nothing_runs_off_the_page(counted, cli, tmp_path, width):
    files = "-o", tmp_path / "figure.pdf", "-o", tmp_path / "figure.png"
    assert cli("figure", counted, "predictions", *files, "--width", width).status == 0
    with pypdfium2.PdfDocument(tmp_path / "figure.pdf") as document:
        assert document[0].get_width() / 72 * 25.4 == approx(width, abs=0.01)
        assert not any(each.type == pypdfium2.raw.FPDF_PAGEOBJ_IMAGE for each in document[0].get_objects())
    pixels = imread(tmp_path / "figure.png")[..., :3]
    assert pixels.shape[1] == approx(width / 25.4 * 600, abs=1)
    assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 1


def test_title_caption_and_layers_can_be_left_out(counted, cli, tmp_path):
    path, numbers = tmp_path / "figure.svg", tmp_path / "figure.csv"
    options = "--no-title", "--no-caption", "--hide", "95% band", "--culture", "1"
    said = cli("figure", counted, "predictions", "-o", path, "-o", numbers, *options).out
    drawn = " ".join(each.text for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text"))
    assert "Observed" in drawn and not any(words in drawn for words in ("Trial", "sensitive-cls", "95% band"))
    assert "sensitive-cls" in said
    rows = list(csv.DictReader(numbers.read_text("utf-8-sig").splitlines()))
    assert [row["y"] for row in rows if row["series"] == "Observed"][:3] == ["100", "102", "104"]


def test_layers_land_where_the_axes_say_and_are_cut_off_at_them(tmp_path):
    """A red square fills the left half; a blue disc of radius 2 is traced from a coarse grid."""
    x, y = np.meshgrid(*[np.arange(0.25, 10, 0.5)] * 2, indexing="ij")
    disc = Region(2 - np.hypot(x - 7.5, y - 5), "#0000ff", 1)
    layers = [
        Band("", [-50, 5], [-50, -50], [50, 50], "#ff0000", 1, in_legend=False),
        Image("", x, (0, 10), (0, 10), paint=None, regions=lambda: [disc]),
    ]
    figure = Figure("", [Chart("x", "y", layers, x_range=(0, 10), y_range=(0, 10))], shape=1)
    api.save_figure(figure, tmp_path / "figure.png", api.Style(60))
    pixels = imread(tmp_path / "figure.png")[..., :3]
    red, blue = (np.argwhere(np.abs(pixels - colour).sum(axis=2) < 0.5) for colour in ((1, 0, 0), (0, 0, 1)))
    unit, (top, left) = np.ptp(red[:, 0]) / 10, red.min(axis=0)
    assert np.ptp(red[:, 1]) == approx(5 * unit, rel=0.01)
    assert (blue.mean(axis=0) - (top, left)) / unit == approx([5, 7.5], abs=0.03)
    assert len(blue) / unit**2 == approx(np.pi * 4, rel=0.02)
    assert np.hypot(*(blue - blue.mean(axis=0)).T).max() / unit == approx(2, abs=0.03)


def test_an_exploding_orbit_and_a_sign_that_no_font_has_are_survived(tmp_path):
    layers = [Trace("\U00018b00", [0, 1, 2], [1, 1e300, np.inf]), points("None", [], [])]
    notes = api.save_figure(Figure("A\x00title", [Chart("x", "y", layers)]), tmp_path / "figure.pdf")
    assert "No installed font has" in notes[0] and "A title" in text_of(tmp_path / "figure.pdf")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["time-serie"], "time-series"),
        (["zones", "--culture", "9"], '"9"'),
        (["zones", "--treatment", "None"], '"None"'),
        (["zones", "--width", "5"], "from 50 to 600"),
        (["zones", "--weeks", "30:"], "no counts from week 30"),
        (["zones", "--weeks", "4"], "FROM:TO"),
        (["zones", "--stage", "L"], "--stage does nothing for zones"),
        (["predictions", "--hide", "Bands"], "95% band"),
        (["episodes", "--animals", "nan"], "Distance in animals"),
        (["bifurcation", "--along", "q"], "mu_a"),
        (["phase-space-3d", "--angles", "3"], "such as"),
        (["attractors"], "steps"),
        (["predictions", "-o", "figure.jpg"], ".pdf, .svg, .png or .csv"),
    ],
)
def test_a_refusal_names_the_mend_and_leaves_the_old_file(counted, cli, tmp_path, arguments, words):
    (path := tmp_path / "figure.pdf").write_text("old")
    outcome = cli("figure", counted, *arguments, "-o", path)
    assert outcome.status == 1 and words in outcome.err and path.read_text() == "old"


def test_matplotlib_is_loaded_only_to_draw_and_qt_never(counted, tmp_path):
    script = (
        "import sys; from lpa_desk import api; from lpa_desk.cli.main import run\n"
        "assert 'matplotlib' not in sys.modules\n"
        "assert run(['figure', sys.argv[1], 'predictions', '-o', sys.argv[2]]) == 0\n"
        "assert 'matplotlib' in sys.modules and not {'PySide6', 'matplotlib.pyplot'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script, counted, tmp_path / "figure.pdf"], check=True)
