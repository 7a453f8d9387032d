"""The copyright notices and licence texts of the software that LPA Desk uses.

A bundle carries them as files, which `packaging/bundle_notices.py` gathers. Elsewhere they are read from the
installed packages.
"""

import platform
import re
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from string import Template
from typing import NamedTuple

from lpa_desk.support.folders import resource

BUNDLED_FOLDER = Path(__file__).parents[2] / "licences"
QT = "Qt and PySide6"
_QT_PACKAGES = ("pyside6-essentials", "shiboken6")
_LICENCE_NAME = re.compile(r"licen[cs]e|copying|notice|legal code", re.IGNORECASE)
_CODE_SUFFIXES = (".py", ".pyc", ".pyi", ".so", ".pyd")


class Notice(NamedTuple):
    """What is shown for one piece of software. The text is empty if no licence text was found."""

    title: str
    text: str


def all_notices() -> list[Notice]:
    """Return the notices for this copy of LPA Desk: Qt's first, then the others by name."""
    if getattr(sys, "frozen", False):
        notices = {Notice(path.stem, path.read_text("utf-8")) for path in BUNDLED_FOLDER.glob("*.txt")}
    else:
        notices = {python_notice(), *map(package_notice, _installed_dependencies())}
    return sorted(notices, key=lambda notice: (notice.title != QT, notice.title.casefold()))


def notice_from_files(title: str, introduction: str, files: Iterable[Path]) -> Notice:
    """Join licence files into one notice, each under its file name, leaving out repeats and missing files."""
    names_by_text = {path.read_text("utf-8", "replace").strip("\n"): path.name for path in files if path.is_file()}
    sections = [f"===== {name} =====\n\n{text}" for text, name in names_by_text.items() if text.strip()]
    if not sections:
        return Notice(title, "")
    return Notice(title, "\n\n".join([introduction.strip(), *sections]) + "\n")


def supplied_text(name: str) -> Path:
    """Return where LPA Desk keeps the licence text for a package or library that comes without one."""
    return resource("licences", f"{name}.txt")


def python_notice() -> Notice:
    title = f"Python {platform.python_version()}"
    folders = (sysconfig.get_path("stdlib"), sys.base_prefix)
    files = [Path(folder) / name for folder in folders for name in ("LICENSE.txt", "LICENSE_PYTHON.txt")]
    return notice_from_files(title, f"{title}\nhttps://www.python.org", [*files, supplied_text("python")])


def package_notice(package: metadata.Distribution) -> Notice:
    name = normalised(package.name)
    if name in _QT_PACKAGES:  # their wheels carry no licence text
        introduction = Template(supplied_text("qt").read_text("utf-8")).substitute(version=package.version)
        return notice_from_files(QT, introduction, map(supplied_text, ("LGPL-3.0", "GPL-3.0", "ICU")))
    title = f"{package.name} {package.version}"
    links = [*package.metadata.get_all("Home-page", []), *package.metadata.get_all("Project-URL", [])]
    # The package's own licence is in its metadata folder, and comes before those of the code that it includes.
    own_first = sorted(
        filter(_is_licence, package.files or []), key=lambda file: (".dist-info" not in file.parts[0], len(file.parts))
    )
    files = [Path(file.locate()) for file in own_first]
    return notice_from_files(title, "\n".join([title, *links]), [*files, supplied_text(name)])


def _is_licence(file: metadata.PackagePath) -> bool:
    if file.parts[0].endswith(".dist-info") and file.parts[1] == "licenses":
        return True
    return bool(_LICENCE_NAME.search(file.name)) and file.suffix not in _CODE_SUFFIXES


def normalised(name: str) -> str:
    """Return a package's name in the spelling by which pip compares names."""
    return re.sub(r"[-_.]+", "-", name).lower()


def _installed_dependencies() -> list[metadata.Distribution]:
    """Return the installed packages that LPA Desk requires, directly or through another package."""
    installed = {normalised(package.name or ""): package for package in reversed([*metadata.distributions()])}
    if "lpa-desk" not in installed:  # it is run straight from its source, so nothing records what it requires
        return [package for name, package in installed.items() if name]
    required = ["lpa-desk"]
    for name in required:  # the list grows as it is read
        for requirement in installed[name].requires or []:
            other = normalised(re.split(r"[^\w.-]", requirement)[0])
            if other in installed and other not in required and "extra" not in requirement.partition(";")[2]:
                required.append(other)
    return [installed[name] for name in required[1:]]
