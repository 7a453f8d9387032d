"""The bootstrap, on a checkout of its own. Virtual environments are real, and pip's installing is only recorded."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
needs_links = pytest.mark.skipif(os.name == "nt", reason="Windows needs special rights to make links")


def load_bootstrap(checkout):
    """Import the checkout's bootstrap. Its `installs` lists the pip commands, which succeed if `pip_accepts` them."""
    spec = importlib.util.spec_from_file_location("bootstrap", checkout / "packaging" / "bootstrap.py")
    spec.loader.exec_module(bootstrap := importlib.util.module_from_spec(spec))
    bootstrap.installs, bootstrap.pip_accepts, really_succeeds = [], lambda command: True, bootstrap.succeeds

    def succeeds(*command, quiet=False):
        if "install" not in command:
            return really_succeeds(*command, quiet=quiet)
        bootstrap.installs.append(command)
        return bootstrap.pip_accepts(command)

    bootstrap.succeeds = succeeds
    return bootstrap


@pytest.fixture
def bootstrap(tmp_path):
    checkout = tmp_path / "Käfer lab"
    (checkout / "packaging").mkdir(parents=True)
    for name in ("packaging/bootstrap.py", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, checkout / name)
    return load_bootstrap(checkout)


@pytest.fixture
def ready(bootstrap):
    bootstrap.ensure_environment("test")
    bootstrap.installs.clear()
    return bootstrap


def pip_runs(bootstrap):
    return subprocess.run([bootstrap.SCRIPTS / "pip", "--version"], capture_output=True).returncode == 0


def test_packages_are_installed_again_only_when_the_constraints_change(ready):
    ready.ensure_environment("test")
    ready.ensure_environment("app")
    assert ready.installs == []
    original = ready.CONSTRAINTS.read_bytes()
    ready.CONSTRAINTS.write_text("numpy==2.0.0\n")
    ready.ensure_environment("test")
    assert len(ready.installs) == 1
    ready.CONSTRAINTS.write_bytes(original)
    ready.ensure_environment("test")
    assert len(ready.installs) == 2


def test_the_tested_versions_are_installed(bootstrap):
    bootstrap.install_packages(Path("python"), ".")
    (command,) = bootstrap.installs
    assert command[-2:] == ("--constraint", "constraints.txt")


def test_other_versions_are_taken_with_a_warning_where_the_tested_ones_have_no_wheel(bootstrap, capsys):
    bootstrap.pip_accepts = lambda command: "--constraint" not in command
    bootstrap.install_packages(Path("python"), ".")
    assert "--prefer-binary" in bootstrap.installs[-1]
    assert "untested" in capsys.readouterr().out


def test_a_failed_install_is_explained_and_tried_again(bootstrap):
    bootstrap.pip_accepts = lambda command: False
    with pytest.raises(SystemExit, match="Check the network"):
        bootstrap.ensure_environment("app")
    bootstrap.pip_accepts, bootstrap.installs = lambda command: True, []
    bootstrap.ensure_environment("app")
    assert len(bootstrap.installs) == 1


def remove_python(bootstrap):
    for python in bootstrap.SCRIPTS.glob("python*"):
        python.unlink()


def leave_a_dangling_link(bootstrap):
    remove_python(bootstrap)
    (bootstrap.SCRIPTS / "python").symlink_to(bootstrap.ROOT / "uninstalled")


def upgrade_the_system_python(bootstrap):
    """The link now leads to a newer Python, which does not look where the packages are."""
    packages = next(bootstrap.VENV.rglob("site-packages"))
    packages.rename(packages.with_name("packages-of-the-old-python"))


def interrupt_the_making(bootstrap):
    for pip in bootstrap.SCRIPTS.glob("pip*"):
        pip.unlink()


@pytest.mark.parametrize(
    "damage",
    [
        remove_python,
        pytest.param(leave_a_dangling_link, marks=needs_links),
        upgrade_the_system_python,
        interrupt_the_making,
    ],
)
def test_a_broken_environment_is_rebuilt_and_a_lab_saved_in_it_is_kept(ready, damage):
    (ready.VENV / "beetles.lpa").write_text("counts")
    damage(ready)
    ready.ensure_environment("app")
    assert pip_runs(ready)
    assert len(ready.installs) == 1
    assert (ready.VENV / "beetles.lpa").read_text() == "counts"


def test_a_moved_checkout_gets_a_working_environment(ready, tmp_path):
    moved = load_bootstrap(ready.ROOT.rename(tmp_path / "moved"))
    moved.ensure_environment("app")
    assert pip_runs(moved)


def test_another_version_of_python_rebuilds_for_the_tests_but_not_for_the_app(ready, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, 99, 0))
        for_app, for_tests = ready.environment_fault("app"), ready.environment_fault("test")
    assert for_app is None
    assert for_tests == "it was made with another version of Python"


def test_empty_folders_from_an_interrupted_start_are_used(bootstrap):
    bootstrap.SCRIPTS.mkdir(parents=True)
    bootstrap.ensure_environment("app")
    assert pip_runs(bootstrap)


@pytest.mark.parametrize("place", [".venv", ".venv/lib/notes.txt"])
def test_what_is_not_a_virtual_environment_is_left_alone(bootstrap, place):
    file = bootstrap.ROOT / place
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("mine")
    with pytest.raises(SystemExit, match="is not a virtual environment"):
        bootstrap.ensure_environment("app")
    assert file.read_text() == "mine"


@needs_links
def test_nothing_is_deleted_through_a_link(bootstrap, tmp_path):
    (tmp_path / "other" / "lib").mkdir(parents=True)
    (tmp_path / "other" / "pyvenv.cfg").touch()
    bootstrap.VENV.symlink_to(tmp_path / "other")
    with pytest.raises(SystemExit, match="Remove the link"):
        bootstrap.ensure_environment("app")
    assert (tmp_path / "other" / "lib").is_dir()


@pytest.fixture
def debian(bootstrap, monkeypatch):
    """A Debian machine without Xvfb and xdotool, on which commands are recorded and not run."""
    if sys.platform != "linux":
        pytest.skip("system packages are installed only on Linux")
    commands = []
    monkeypatch.setattr(shutil, "which", lambda name: name == "apt-get")
    bootstrap.ensure_environment = lambda purpose: None
    bootstrap.ensure_system_libraries = lambda: None
    bootstrap.succeeds = lambda *command, quiet=False: commands.append(command) or command[0] != "sudo"
    return commands


def test_root_gets_the_programs_for_real_key_events(bootstrap, debian, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    bootstrap.main(["test"])
    assert debian[0][-1].endswith("apt-get install -y -qq xdotool xvfb")


def test_the_tests_run_without_the_right_to_install_those_programs(bootstrap, debian, monkeypatch, capsys):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert bootstrap.main(["test"]) == 0
    assert debian[-1][0].name == "pytest"
    assert "xdotool xvfb" in capsys.readouterr().out
