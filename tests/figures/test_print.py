"""Figures as files."""

import csv
import re
import subprocess
import sys
import zlib
from xml.etree import ElementTree

import numpy as np
import pypdfium2
import pytest
from fontTools.subset import Options
from matplotlib.image import imread
from pytest import approx

from lpa_desk import api
from lpa_desk.figures.figure import Chart, Figure
from lpa_desk.figures.layers import Band, Image, Region, Trace, points
from lpa_desk.figures.paper import render_process
from lpa_desk.model.compilation import compile_apart
from lpa_desk.support.progress import silent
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
    assert "Observed" in drawn
    assert not any(words in drawn for words in ("Trial", "sensitive-cls", "95% band"))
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


def test_an_exploding_orbit_and_a_character_that_no_font_has_are_survived(tmp_path):
    layers = [Trace("\U00018b00", [0, 1, 2], [1, 1e300, np.inf]), points("None", [], [])]
    notes = api.save_figure(Figure("A\x00title", [Chart("x", "y", layers)]), tmp_path / "figure.pdf")
    assert "No installed font has" in notes[0]
    assert "A title" in text_of(tmp_path / "figure.pdf")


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
        (["predictions", "-o", "no/such/figure.pdf"], "there is no folder"),
    ],
)
def test_a_refusal_names_the_remedy_and_leaves_the_old_file(counted, cli, tmp_path, arguments, words):
    (path := tmp_path / "figure.pdf").write_text("old")
    outcome = cli("figure", counted, *arguments, "-o", path)
    assert outcome.status == 1
    assert words in outcome.err
    assert path.read_text() == "old"


def test_matplotlib_is_loaded_only_to_draw_and_qt_never(counted, tmp_path):
    script = (
        "import sys; from lpa_desk import api\n"
        "figure = api.figure(api.subject_of(api.Lab(sys.argv[1])), 'predictions')\n"
        "assert 'matplotlib' not in sys.modules\n"
        "api.save_figure(figure, sys.argv[2])\n"
        "assert 'matplotlib' in sys.modules\n"
        "assert not {'PySide6', 'matplotlib.pyplot'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script, counted, tmp_path / "figure.pdf"], check=True)


def test_the_command_waits_for_no_import_that_it_can_do_without(counted, tmp_path):
    """matplotlib is loaded by the process that draws, which must therefore have been sent each kind of layer."""
    compile_apart(silent)
    script = (
        "import sys; from lpa_desk.cli.main import run\n"
        "for name in ('time-series', 'phase-space', 'zones', 'episodes', 'bifurcation'):\n"
        "    assert run(['figure', sys.argv[1], name, '-o', sys.argv[2]]) == 0\n"
        "assert not (slow := {'matplotlib', 'pandas', 'scipy.linalg', 'scipy.special'} & sys.modules.keys()), slow"
    )
    subprocess.run([sys.executable, "-X", "utf8", "-c", script, counted, tmp_path / "figure.pdf"], check=True)


@pytest.mark.parametrize("program", ["ours", "no such program", "one that ends at once"])
def test_the_figure_is_the_same_whichever_process_draws_it(tmp_path, monkeypatch, program):
    if program == "one that ends at once":
        monkeypatch.setattr(render_process, "__name__", "lpa_desk.support.errors")
    elif program == "no such program":
        monkeypatch.setattr(sys, "executable", program)
    with render_process.subprocess_renderer() as apart:
        for name in ("first.png", "second.png"):
            api.save_figure(chequered(), tmp_path / name, api.Style(60), apart)
    api.save_figure(chequered(), tmp_path / "here.png", api.Style(60))
    assert len({(tmp_path / name).read_bytes() for name in ("first.png", "second.png", "here.png")}) == 1


def chequered():
    """Red where x and y are both under 5 and green elsewhere, seen up to 7.5. Blue dots stand in a row at y = 6."""
    cells = np.full((2, 2, 4), (0, 255, 0, 255), np.uint8)
    cells[0, 0] = 255, 0, 0, 255
    dots = points("", [*[1, 3, 5] * 100, np.nan, 1e14], [*[6] * 300, 6, 6], "#0000ff", size=8, in_legend=False)
    layers = [Image("", np.zeros((2, 2)), (0, 10), (0, 10), lambda colours: cells), dots]
    return Figure("", [Chart("x", "y", layers, x_range=(0, 7.5), y_range=(0, 7.5))], shape=1)


@pytest.mark.parametrize("suffix", ["png", "pdf"])
def test_cells_and_many_dots_keep_their_places_under_a_zoom(tmp_path, suffix):
    api.save_figure(chequered(), path := tmp_path / f"figure.{suffix}", api.Style(60))
    if suffix == "png":
        pixels = imread(path)[..., :3]
    else:
        with pypdfium2.PdfDocument(path) as document:
            pixels = np.array(document[0].render(600 / 72, rev_byteorder=True).to_numpy()[..., :3]) / 255
    red, green, blue = (np.argwhere(np.abs(pixels - colour).sum(axis=2) < 0.5) for colour in np.eye(3))
    unit, corner = np.ptp(green[:, 1]) / 7.5, (green[:, 0].max(), green[:, 1].min())
    assert np.ptp(green[:, 0]) / unit == approx(7.5, abs=0.03)
    assert np.abs(red - corner).max(axis=0) / unit == approx([5, 5], abs=0.03)
    assert np.abs(blue - corner).mean(axis=0) / unit == approx([6, 3], abs=0.03)
    diameter = np.ptp(blue[:, 0]) + 1
    assert len(blue) == approx(3 * np.pi * diameter**2 / 4, rel=0.1)


def test_a_pdfs_fonts_leave_their_layout_tables_out_and_other_code_keeps_them(tmp_path):
    before = Options().drop_tables
    api.save_figure(Figure("AVAST fi", [Chart("x", "y", [Trace("To", [0, 1], [0, 1])])]), path := tmp_path / "a.pdf")
    streams = re.findall(rb"stream\n(.*?)endstream", path.read_bytes(), re.DOTALL)
    fonts = [font for font in map(zlib.decompress, streams) if b"glyf" in font[:400]]
    assert fonts
    assert not any(b"GPOS" in font[:400] for font in fonts)
    assert Options().drop_tables == before
