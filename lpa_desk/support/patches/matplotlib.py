"""A patch to matplotlib that keeps figures with images small and quick to write."""

from matplotlib.image import BboxImage


class UnsampledImage(BboxImage):
    """An image that a PDF or SVG stores with one pixel for each cell.

    If matplotlib stops calling this method, it enlarges the image to the figure's resolution, as it does by default.
    """

    def _check_unsampled_image(self) -> bool:
        return True
