"""Gather the licence notices for the files in a bundle, and refuse a bundle that could not be passed on.

Each file is traced to where it came from: a Python package, Python itself, LPA Desk or a system package.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from lpa_desk.support.licences import (
    Notice,
    normalised,
    notice_from_files,
    package_notice,
    python_notice,
    supplied_text,
)

ROOT = Path(__file__).resolve().parent.parent
DEBIAN_DOCS = Path("/usr/share/doc")
DEBIAN_LICENCES = Path("/usr/share/common-licenses")

# These are known by name, because a wheel or a Python installation may carry them under its own licence.
_GPL_LIBRARIES = re.compile(
    r"""(lib)?(
        (readline|history|gdbm|gsl|fftw3|jbig|poppler)([-_.\d].*)?\.(so|dll|dylib)
        | Qt6?(Charts|Coap|DataVisualization|Graphs|Grpc|HttpServer|Lottie|Mqtt|NetworkAuth|QmlCompiler
               |Quick3D|QuickTimeline|VirtualKeyboard|WaylandCompositor)
    )""",
    re.VERBOSE | re.IGNORECASE,
)
# Debian gives the GPL as the main licence of these libraries' sources, but each library itself has other terms.
_NOT_GPL_THEMSELVES = re.compile(r"lib(blkid|com_err|idn2|keyutils|lz4|mount|uuid)\.")
_MICROSOFT_RUNTIME = re.compile(r"(api-ms-win-|concrt|msvc|ucrtbase|vccorlib|vcomp|vcruntime).*\.dll", re.IGNORECASE)
_MICROSOFT_NOTICE = Notice(
    "Microsoft C and C++ runtime",
    "Copyright (C) Microsoft Corporation. These files are Microsoft Distributable Code.\n"
    "Python's licence, which is also in this list, gives the conditions for passing them on.\n",
)


def is_gpl_only(expression: str) -> bool:
    """Return whether a licence expression, such as `MIT OR GPL-2.0-only`, leaves no choice but the GPL."""
    while group := re.search(r"\(([^()]*)\)", expression):
        expression = expression.replace(group[0], "GPL" if is_gpl_only(group[1]) else "other")
    choices = [re.split(r"\sand\s", choice) for choice in re.split(r"\sor\s(?!later)", expression.lower())]
    return all(any(re.search(r"\ba?gpl", term) and "exception" not in term for term in terms) for terms in choices)


def declared_licence(package: metadata.Distribution) -> str:
    """Return a package's licence as an expression, from whichever field of its metadata gives it."""
    fields = package.metadata
    if expressions := fields.get_all("License-Expression"):
        return expressions[0]
    names = [line.rpartition("::")[2] for line in fields.get_all("Classifier", []) if line.startswith("License ::")]
    names += [text for text in fields.get_all("License", []) if "\n" not in text]  # some hold the whole licence
    return " OR ".join(names)


def output_of(*command: str | Path) -> str:
    """Return what a command prints, or nothing if it fails or is not installed."""
    if not shutil.which(command[0]):
        return ""
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=False)
    return done.stdout.strip() if done.returncode == 0 else ""


class Gatherer:
    """Collects the notices for a bundle's files, and the reasons why the bundle must not be built."""

    def __init__(self) -> None:
        self.notices: set[Notice] = set()
        self.faults: set[str] = set()

    def add_files(self, sources: Iterable[Path]) -> None:
        owners = {
            os.path.realpath(file.locate()): package
            for package in metadata.distributions()
            for file in package.files or []
        }
        packages = set()
        self._add(python_notice(), "python")
        for source in sources:
            if _GPL_LIBRARIES.match(source.name):
                self._refuse_gpl(source.name)
            elif package := owners.get(os.path.realpath(source)):
                packages.add(package)
            elif not _is_part_of_python(source) and not _is_our_own(source):
                self._add_system_library(source)
        for package in packages:
            if is_gpl_only(declared_licence(package)):
                self._refuse_gpl(package.name)
            elif package.name != "lpa-desk":
                self._add(package_notice(package), normalised(package.name))

    def _add(self, notice: Notice, name: str) -> None:
        if notice.text:
            self.notices.add(notice)
        else:
            self.faults.add(f"{notice.title} has no licence text. Save its text as resources/licences/{name}.txt.")

    def _refuse_gpl(self, name: str) -> None:
        self.faults.add(f"{name} is only under the GPL. Leave it out, and what loads it, in packaging/unused.py.")

    def _add_system_library(self, library: Path) -> None:
        name = library.name.partition(".")[0]
        if _MICROSOFT_RUNTIME.fullmatch(library.name):
            self.notices.add(_MICROSOFT_NOTICE)
        elif package := _debian_owner(library):
            self._add_debian_package(package, library)
        elif source := output_of("rpm", "--query", "--queryformat", "%{SOURCERPM}", "--file", library):
            # A library's licence is often in another package that was built from the same source.
            listing = output_of("rpm", "--query", "--all", "--queryformat", "%{SOURCERPM} %{NAME}\n").splitlines()
            related = [line.split()[1] for line in listing if line.startswith(f"{source} ")]
            files = map(Path, output_of("rpm", "--query", "--licensefiles", *related).splitlines())
            title = source.removesuffix(".src.rpm")
            self._add(notice_from_files(title, _where_from(source), [*files, supplied_text(name)]), name)
        else:
            self._add(notice_from_files(name, library.name, [supplied_text(name)]), name)

    def _add_debian_package(self, package: str, library: Path) -> None:
        source = output_of("dpkg-query", "--show", "--showformat", "${source:Package} ${source:Version}", package)
        name = package.partition(":")[0]
        files = [DEBIAN_DOCS / name / "copyright", supplied_text(name)]
        notice = notice_from_files(name, _where_from(source), files)
        main_licence = re.search(r"^Files:\s+\*\n(?:.+\n)*?License: *(.*)", notice.text, re.MULTILINE)
        if main_licence and is_gpl_only(main_licence[1]) and not _NOT_GPL_THEMSELVES.match(library.name):
            self._refuse_gpl(library.name)
        # Debian keeps the long licences in one folder, and the copyright file only refers to them.
        referred_to = sorted(set(re.findall(r"common-licenses/([\w.-]*\w)", notice.text)))
        files += [DEBIAN_LICENCES / licence for licence in referred_to]
        self._add(notice_from_files(name, _where_from(source), files), name)


def _debian_owner(library: Path) -> str:
    # /lib is a link to /usr/lib, and dpkg knows a file under only one of the two.
    real = str(library.resolve())
    for path in (real, real.removeprefix("/usr")):
        if found := output_of("dpkg-query", "--search", path):
            return re.split(r"[:,] ", found.splitlines()[-1])[0]
    return ""


def _where_from(source_package: str) -> str:
    system = platform.freedesktop_os_release()
    return (
        f"This library was copied unchanged from {system['PRETTY_NAME']}.\n"
        f"Its source is that system's source package {source_package}.\n"
        f"{system.get('HOME_URL', '')}\n"
        "To use your own build, replace the library's file in the folder _internal."
    )


def _is_in(path: Path, folder: str | Path) -> bool:
    """Return whether the path is in the folder, and not in some package that was installed there."""
    return path.resolve().is_relative_to(Path(folder).resolve()) and "site-packages" not in path.parts


def _is_our_own(path: Path) -> bool:
    return _is_in(path, ROOT)


def _is_part_of_python(path: Path) -> bool:
    if sys.platform == "linux":  # here Python may share its prefix, such as /usr, with every other library
        return path.name.startswith("libpython") or _is_in(path, sysconfig.get_path("stdlib"))
    return _is_in(path, sys.base_prefix)


def write_notices(sources: Iterable[Path], folder: Path) -> list[Path]:
    """Write one file for each piece of software that these files belong to, or stop the build and say why."""
    gatherer = Gatherer()
    gatherer.add_files(sources)
    if gatherer.faults:
        sys.exit("\n  ".join(["The bundle was not built:", *sorted(gatherer.faults)]))
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for notice in gatherer.notices:
        (folder / f"{notice.title}.txt").write_text(notice.text, "utf-8")
    return sorted(folder.iterdir())
