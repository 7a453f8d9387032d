"""Draw figures in a second process, which loads matplotlib while the first is still computing what to draw."""

import gc
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from lpa_desk.support.subprocesses import running_module

if TYPE_CHECKING:
    from lpa_desk.figures.figure import Figure
    from lpa_desk.figures.layers import Layer
    from lpa_desk.figures.paper.style import Style

Renderer = Callable[["Figure", "Style", str, int], tuple[bytes, list[str]]]
"""A function with the arguments and result of `page.rendered`."""


def render_here(figure: "Figure", style: "Style", kind: str, dpi: int) -> tuple[bytes, list[str]]:
    """Draw a figure in this process."""
    from lpa_desk.figures.paper import page  # imports matplotlib

    return page.rendered(figure, style, kind, dpi)


@contextmanager
def subprocess_renderer() -> Iterator[Renderer]:
    """Start the second process, and yield a renderer that uses it, or that draws in this process if it fails.

    Enter the block before the slow work, so that the two overlap.
    """
    with running_module(__name__) as child:

        def render(figure: "Figure", style: "Style", kind: str, dpi: int) -> tuple[bytes, list[str]]:
            if child and child.stdin and child.stdout:
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    child.stdin.write(pickle.dumps((_portable(figure), style, kind, dpi)))
                    child.stdin.flush()
                    return pickle.load(child.stdout)
            return render_here(figure, style, kind, dpi)

        yield render


def _portable(figure: "Figure") -> "Figure":
    """Return a copy that can be pickled, in which functions are dropped or replaced by their results."""
    charts = [replace(chart, layers=[*map(_portable_layer, chart.layers)]) for chart in figure.charts]
    return replace(figure, charts=charts, numbers=None)


def _portable_layer(layer: "Layer") -> "Layer":
    from lpa_desk.figures.colours import LIGHT
    from lpa_desk.figures.layers import Image

    if not isinstance(layer, Image):
        return layer
    regions = layer.regions and partial(_constant, layer.regions())
    pixels = layer.paint(LIGHT) if layer.dots is None and regions is None else None
    return replace(layer, paint=partial(_constant, pixels), regions=regions, describe=None, label=None)


def _constant(value: Any, *ignored: object) -> Any:
    return value


def _serve() -> None:
    """Answer each pickled request on standard input with a pickled drawing, until the input ends."""
    gc.disable()  # collecting would slow the imports, so it is done only after each figure
    from lpa_desk.figures.paper import page

    page.prepare()
    with suppress(EOFError):
        while True:
            sys.stdout.buffer.write(pickle.dumps(page.rendered(*pickle.load(sys.stdin.buffer))))
            sys.stdout.buffer.flush()
            gc.collect()


if __name__ == "__main__":
    _serve()
