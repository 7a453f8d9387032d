"""A figure as PDF, SVG or PNG, or its numbers as CSV."""

from pathlib import Path

from lpa_desk.exchange.exporting.writing import save_csv
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.paper.render_process import Renderer, here
from lpa_desk.figures.paper.style import Style
from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import write_whole

SUFFIXES = (".pdf", ".svg", ".png", ".csv")
PNG_DPI = 600


def check_suffix(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise LpaError(f'A figure cannot be saved as "{path.name}". End the name in .pdf, .svg, .png or .csv.')
    return path.suffix.lower()[1:]


def picture(figure: Figure, style: Style, dpi: int) -> bytes:
    """As a PNG, for a preview or a report."""
    return here(figure, style, "png", dpi)[0]


def save_figure(figure: Figure, path: Path | str, style: Style | None = None, press: Renderer = here) -> list[str]:
    """In the light colours on white. Gives a note on anything that did not come out as asked."""
    path = Path(path)
    kind = check_suffix(path)
    if not figure.charts:
        raise LpaError(f"There is nothing to draw. {figure.caption}")
    if kind == "csv":
        save_csv(path, figure.table())
        return []
    drawn, lacking = press(figure, style or Style(), kind, PNG_DPI)
    write_whole(path, drawn)
    if lacking and kind != "svg":
        return [f"No installed font has {' '.join(lacking[:8])}, so boxes stand for them. An SVG keeps the text."]
    return []
