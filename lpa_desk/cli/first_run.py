"""A program that installers run, so that the first warning zone and figure do not wait for kernels or fonts."""

from contextlib import suppress
from importlib import import_module

from lpa_desk.model.compilation import compile_apart, kernel_folder
from lpa_desk.support.progress import silent


def fill_caches() -> None:
    marker = kernel_folder() / "fonts-listed"
    if not marker.exists():
        print("Compiling the models for this computer; this takes up to a minute, once...", flush=True)
        import_module("lpa_desk.figures.paper.lettering")  # matplotlib lists the fonts as it is imported
        with suppress(OSError):
            marker.touch()
    compile_apart(silent)


if __name__ == "__main__":
    fill_caches()
