"""Save a figure as PDF, SVG or PNG, or its numbers as CSV."""

from pathlib import Path

from lpa_desk.exchange.exporting.writing import save_csv
from lpa_desk.figures.figure import Figure
from lpa_desk.figures.paper.render_process import Renderer, render_here
from lpa_desk.figures.paper.style import Style
from lpa_desk.support.errors import LpaError
from lpa_desk.support.files import write_whole

SUFFIXES = (".pdf", ".svg", ".png", ".csv")
PNG_DPI = 600


def check_suffix(path: Path) -> str:
    """Return the kind of file that a path names, such as "pdf", or raise LpaError if it is not one of ours."""
    if path.suffix.lower() not in SUFFIXES:
        raise LpaError(f'A figure cannot be saved as "{path.name}". End the name in .pdf, .svg, .png or .csv.')
    return path.suffix.lower()[1:]


def picture(figure: Figure, style: Style, dpi: int) -> bytes:
    """Return the figure as the bytes of a PNG, for a preview or a report."""
    return render_here(figure, style, "png", dpi)[0]


def save_figure(
    figure: Figure, path: Path | str, style: Style | None = None, press: Renderer = render_here
) -> list[str]:
    """Save a figure in the light theme's colours, on white.

    Args:
        figure: The figure to save.
        path: The file to write. Its suffix chooses PDF, SVG, PNG, or CSV for the numbers.
        style: The width, and whether to print the title and caption. The default is two columns wide, with both.
        press: The function that draws the figure. The default draws it in this process.

    Returns:
        Notes on anything that did not come out as asked, such as characters that no font has.
    """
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
