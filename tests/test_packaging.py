import ast
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from lpa_desk.model.compilation import kernel_sources

PACKAGING = Path(__file__).parents[1] / "packaging"


def script(name):
    return runpy.run_path(str(PACKAGING / f"{name}.py"))


def test_an_old_python_can_read_the_bootstrap_and_is_told_so_before_anything_else_runs():
    source = (PACKAGING / "bootstrap.py").read_text("utf-8")
    _, first, second, *_ = ast.parse(source, feature_version=(3, 6)).body
    assert ast.unparse(first) == "import sys"
    assert ast.unparse(second).startswith("if sys.version_info <")
    pretend = f"import runpy, sys; sys.version_info = (3, 9); runpy.run_path({str(PACKAGING / 'bootstrap.py')!r})"
    done = subprocess.run([sys.executable, "-c", pretend], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("LPA Desk needs Python 3.11")


def test_the_uninstaller_names_each_file_and_removes_a_folder_only_if_empty(tmp_path):
    (tmp_path / "in$ide").mkdir()
    (tmp_path / "in$ide" / "a b.dll").touch()
    (tmp_path / "app.exe").touch()
    removal = script("build_installer")["file_lists"](tmp_path).partition("RemoveFiles\n")[2]
    assert removal.splitlines()[:-1] == [
        r'Delete "$INSTDIR\in$$ide\a b.dll"',
        r'RMDir "$INSTDIR\in$$ide"',
        r'Delete "$INSTDIR\app.exe"',
        'RMDir "$INSTDIR"',
    ]
    assert "/r" not in (PACKAGING / "installer.nsi").read_text("utf-8").lower().split()


def test_nsis_is_found_in_program_files(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PROGRAMFILES(X86)", str(tmp_path))
    monkeypatch.delenv("PROGRAMFILES", raising=False)
    find = script("build_installer")["find_makensis"]
    assert find() is None
    (tmp_path / "NSIS").mkdir()
    (program := tmp_path / "NSIS" / ("makensis.exe" if sys.platform == "win32" else "makensis")).touch(0o755)
    assert Path(find()) == program


@pytest.mark.parametrize(
    ("place", "kept"),
    [
        (r"PySide6\plugins\imageformats\qsvg.dll", True),
        (r"PySide6\plugins\platforms\qwindows.dll", True),
        ("PySide6/Qt/plugins/platforms/libqcocoa.dylib", True),
        (r"PySide6\plugins\imageformats\qtiff.dll", False),
        ("PySide6/Qt/translations/qt_de.qm", False),
    ],
)
def test_trimming_keeps_what_each_system_draws_with(place, kept):
    assert script("unused")["keeps_file"](place) == kept


def test_the_bundle_keeps_the_kernels_sources_as_files():
    recipe = ast.parse((PACKAGING / "lpa-desk.spec").read_text("utf-8"))
    options = {node.arg: node.value for node in ast.walk(recipe) if isinstance(node, ast.keyword)}
    modes = ast.literal_eval(options["module_collection_mode"])
    kept = {PACKAGING.parent.joinpath(*package.split(".")) for package, mode in modes.items() if mode == "py"}
    assert [source for source in kernel_sources() if kept.isdisjoint(source.parents)] == []


@pytest.mark.parametrize(("module", "kept"), [("loader", True), ("table", True), ("kernels", False)])
def test_the_bundle_keeps_only_the_loader_of_old_names_and_its_table(module, kept):
    assert script("unused")["keeps_module"](f"lpa_desk._released.{module}") == kept


def test_the_constraints_are_only_names_and_versions():
    lines = (PACKAGING.parent / "constraints.txt").read_text("utf-8").splitlines()
    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[\w.]+", line)] == []


def test_every_requirement_has_a_tested_version_that_it_allows():
    project = tomllib.loads((PACKAGING.parent / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    tested = dict(line.split("==") for line in (PACKAGING.parent / "constraints.txt").read_text("utf-8").split())
    for requirement in map(Requirement, project["dependencies"] + extras["test"] + extras["bundle"]):
        assert tested[canonicalize_name(requirement.name)] in requirement.specifier, requirement


def test_refreshed_constraints_leave_out_pip_and_where_packages_came_from():
    packages = [("Tomli_W", "1.2.0"), ("pip", "26.0"), ("numpy", "2.4.6")]
    report = [
        {"metadata": {"name": name, "version": version}, "download_info": {"url": "file:///wheels"}}
        for name, version in packages
    ]
    assert script("refresh_constraints")["constraints_text"]({"install": report}) == "numpy==2.4.6\ntomli-w==1.2.0\n"
