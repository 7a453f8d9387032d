"""The licence notices, for a checkout and for a bundle."""

import runpy
import sys
from pathlib import Path

import numpy
import pytest
import shiboken6

from lpa_desk.support import licences

bundling = runpy.run_path(str(Path(__file__).parents[1] / "packaging" / "bundle_notices.py"))


@pytest.fixture
def write(tmp_path):
    def write_for(*sources):
        files = bundling["write_notices"](map(Path, sources), tmp_path / "licences")
        return {file.stem: file.read_text("utf-8") for file in files}

    return write_for


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a package of one module with the given metadata, and returns that module's path."""

    def install_package(licence_field, licence_text):
        folder = tmp_path / "site-packages"
        (info := folder / "sieve-1.0.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: sieve\nVersion: 1.0\n{licence_field}\n")
        (info / "COPYING").write_text(licence_text)
        (info / "RECORD").write_text("sieve.py,,\nsieve-1.0.dist-info/COPYING,,\n")
        (folder / "sieve.py").touch()
        monkeypatch.syspath_prepend(folder)
        return folder / "sieve.py"

    return install_package


def test_a_checkout_has_a_licence_for_everything_that_the_app_requires():
    assert [notice.title for notice in licences.all_notices() if not notice.text] == []


def test_a_checkout_lists_indirect_dependencies_but_not_the_test_tools():
    names = {notice.title.split()[0] for notice in licences.all_notices()}
    assert {"Python", "Qt", "numba", "kiwisolver"} <= names
    assert "pytest" not in names


def test_a_bundle_has_notices_for_python_and_for_just_the_packages_in_it(write):
    assert {title.split()[0] for title in write(numpy.__file__, licences.__file__)} == {"Python", "numpy"}


@pytest.mark.parametrize(
    "words",
    [
        "GNU LESSER GENERAL PUBLIC LICENSE\n                       Version 3",
        "GNU GENERAL PUBLIC LICENSE\n                       Version 3",
        "END OF TERMS AND CONDITIONS",
        "https://download.qt.io/",
        "_internal/PySide6",
        f"version {shiboken6.__version__}",
    ],
)
def test_the_notice_for_qt_has_what_the_lgpl_requires(write, words):
    assert words in write(shiboken6.__file__)["Qt and PySide6"]


def test_a_bundle_shows_the_notices_that_were_written_for_it(write, install, tmp_path, monkeypatch):
    write(install("License: MIT", "Use it freely."))
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr(licences, "BUNDLED_FOLDER", tmp_path / "licences")
    _python, sieve = licences.all_notices()
    assert sieve.text.endswith("Use it freely.\n")


def test_a_package_without_a_licence_text_stops_the_build(write, install):
    with pytest.raises(SystemExit, match=r"sieve 1\.0 has no licence text.*resources/licences/sieve\.txt"):
        write(install("License: MIT", "\n"))


def test_a_library_of_unknown_origin_stops_the_build(write, tmp_path):
    (library := tmp_path / "libstray.so.1").touch()
    with pytest.raises(SystemExit, match="libstray has no licence text"):
        write(library)


@pytest.mark.parametrize(
    "field",
    [
        "License-Expression: GPL-3.0-or-later",
        "License: GPLv2 or later",
        "Classifier: License :: OSI Approved :: GNU General Public License v3 or later (GPLv3+)",
    ],
)
def test_a_package_under_the_gpl_stops_the_build(write, install, field):
    with pytest.raises(SystemExit, match="sieve is only under the GPL"):
        write(install(field, "The GPL."))


@pytest.mark.parametrize(
    "name", ["libreadline.so.8", "libreadline-2c5f7b8d.so.6.2", "libreadline.8.dylib", "libgdbm.so.6", "Qt6Charts.dll"]
)
def test_a_library_under_the_gpl_stops_the_build(write, name):
    with pytest.raises(SystemExit, match=f"{name} is only under the GPL"):
        write(name)


@pytest.mark.parametrize(
    ("expression", "only_gpl"),
    [
        ("AGPL-3.0-only", True),
        ("GPL-2.0-only OR GPL-3.0-only", True),
        ("(MIT OR Apache-2.0) AND GPL-3.0-only", True),
        ("(MIT OR GPL-2.0-only) AND Zlib", False),
        ("LGPL-3.0-only OR GPL-2.0-only OR GPL-3.0-only", False),
        ("GPL-3.0-or-later WITH GCC-exception-3.1", False),
        ("BSD-3-clause or GPL-2", False),
        ("", False),
    ],
)
def test_which_licences_leave_no_choice_but_the_gpl(expression, only_gpl):
    assert bundling["is_gpl_only"](expression) == only_gpl


on_debian = pytest.mark.skipif(
    sys.platform != "linux" or not Path("/usr/share/doc/libglib2.0-0/copyright").exists(),
    reason="needs GLib from Debian",
)


@on_debian
def test_a_system_library_gets_its_source_package_and_the_licence_that_debian_refers_to(write):
    text = write(next(Path("/usr/lib").glob("*/libglib-2.0.so.0")))["libglib2.0-0"]
    assert "source package glib2.0 " in text
    assert "GNU LESSER GENERAL PUBLIC LICENSE" in text


@on_debian
def test_a_file_that_debian_puts_under_the_gpl_stops_the_build(write):
    with pytest.raises(SystemExit, match="grep is only under the GPL"):
        write("/bin/grep")
