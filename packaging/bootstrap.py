"""Set up `.venv` and Qt's system libraries where needed, then open the window, test or bundle.

python3 packaging/bootstrap.py app [LAB | --demo]
python3 packaging/bootstrap.py test [--quick] [pytest arguments]
python3 packaging/bootstrap.py bundle
"""

import sys

# This script meets whatever Python the user has. 3.6 can read the rest of it, but not run it.
if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("LPA Desk needs Python 3.11 or later. Install it, then run this again with it.")

import ctypes
import hashlib
import os
import shutil
import subprocess
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
CONSTRAINTS = ROOT / "constraints.txt"
# What Python and pip put in a virtual environment, beside pyvenv.cfg. Rebuilding one removes nothing else.
VENV_FOLDERS = ("bin", "Scripts", "include", "Include", "lib", "Lib", "lib64", "share")

# What Qt loads for a real window, with the Debian and the Fedora package that holds it.
QT_LIBRARIES = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl"),
    "libGL.so.1": ("libgl1", "libglvnd-glx"),
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
}
# The programs that tests with real key events need. Those tests skip without them.
TEST_PROGRAMS = {"Xvfb": ("xvfb", "xorg-x11-server-Xvfb"), "xdotool": ("xdotool", "xdotool")}
SYSTEM_PACKAGES = {**QT_LIBRARIES, **TEST_PROGRAMS, "a font": ("fonts-dejavu-core", "dejavu-sans-fonts")}


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def succeeds(*command: str | Path, quiet: bool = False) -> bool:
    try:
        return subprocess.run(command, cwd=ROOT, capture_output=quiet, check=False).returncode == 0
    except OSError:
        return False


def install_command(missing: list[str]) -> str | None:
    """Return the shell line that installs these, or None if the package manager is not one we know."""
    debian, fedora = (" ".join(sorted({SYSTEM_PACKAGES[name][i] for name in missing})) for i in (0, 1))
    if shutil.which("apt-get"):
        return f"apt-get update -qq; DEBIAN_FRONTEND=noninteractive apt-get install -y -qq {debian}"
    return f"dnf install -y {fedora}" if shutil.which("dnf") else None


def install_system_packages(missing: list[str]) -> bool:
    """Install these if that needs no password, and return whether it worked."""
    command = install_command(missing)
    if command is None:
        return False
    is_root = sys.platform != "win32" and os.geteuid() == 0
    if not is_root and not succeeds("sudo", "-n", "true", quiet=True):
        return False
    print(f"Installing system packages for {', '.join(missing)}...", flush=True)
    return succeeds(*([] if is_root else ["sudo", "-n"]), "sh", "-c", command)


def how_to_install(missing: list[str]) -> str:
    command = install_command(missing)
    if command is None:
        return f"Install these, then try again: {', '.join(missing)}"
    return f"Run this, then try again:\n  sudo sh -c '{command}'"


def ensure_system_libraries() -> None:
    missing = [name for name in QT_LIBRARIES if not loads(name)]
    if not any(Path("/usr/share/fonts").rglob("*.[ot]tf")):
        missing.append("a font")
    if missing and not install_system_packages(missing):
        sys.exit(f"Qt needs some system libraries. {how_to_install(missing)}")


def install_test_programs() -> None:
    missing = [name for name in TEST_PROGRAMS if not shutil.which(name)]
    if missing and not install_system_packages(missing):
        print(f"The tests with real key events will be skipped. {how_to_install(missing)}", flush=True)


def environment_fault(purpose: str) -> str | None:
    """Return the reason why `.venv` cannot be used, or None if it can."""
    if not succeeds(SCRIPTS / "python", "-I", "-c", "", quiet=True):
        return "its Python is gone"
    pip = SCRIPTS / ("pip.exe" if os.name == "nt" else "pip")
    if not pip.is_file() or not succeeds(SCRIPTS / "python", "-I", "-c", "import pip", quiet=True):
        return "it is incomplete, or its Python was replaced"
    # Each installed program holds the full path of the Python that runs it.
    program = pip.read_bytes().lower()
    if not any(os.fsencode(path).lower() in program for path in (SCRIPTS, SCRIPTS.resolve())):
        return "it was made in another folder"
    # Tests and bundles are for the Python that was asked for. The app keeps what works, since it may be offline.
    is_same_version = f"import sys; sys.exit(sys.version_info[:2] != {sys.version_info[:2]})"
    if purpose != "app" and not succeeds(SCRIPTS / "python", "-I", "-c", is_same_version, quiet=True):
        return "it was made with another version of Python"
    return None


def clear_environment(fault: str) -> None:
    """Make room for a new `.venv`, or stop if that would delete anything but this checkout's virtual environment."""
    if not VENV.exists():
        VENV.unlink(missing_ok=True)  # a link that leads nowhere
        return
    if VENV.resolve() != VENV:
        sys.exit(f"{VENV} is a link to a folder that cannot be used: {fault}. Remove the link, then run this again.")
    if not (VENV / "pyvenv.cfg").is_file():
        if VENV.is_dir() and not any(path.is_file() for path in VENV.rglob("*")):
            return
        sys.exit(f"{VENV} is not a virtual environment, so it was left alone. Rename it, then run this again.")
    print(f"Rebuilding .venv, because {fault}.", flush=True)
    # pyvenv.cfg stays until it is overwritten, so that an interrupted rebuild can be taken up again.
    for path in [*VENV.glob("ready-*"), *(VENV / name for name in VENV_FOLDERS)]:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def make_environment(fault: str) -> None:
    try:
        clear_environment(fault)
    except OSError as error:
        sys.exit(f"Could not clear .venv: {error}. Close any program that uses it, or delete it, then run this again.")
    try:
        venv.create(VENV, symlinks=os.name != "nt", with_pip=True)
    except (OSError, ValueError) as error:
        sys.exit(f"Could not make .venv: {error}. Move the checkout to a folder of your own, then run this again.")
    except (subprocess.CalledProcessError, SystemExit):  # Debian's Python exits if its venv package is missing
        sys.exit("Could not make .venv. On Debian and Ubuntu, run: sudo apt-get install python3-venv")


def install_packages(python: Path, *arguments: str | Path) -> None:
    """Install with the tested versions, or with the newest allowed ones where a tested version has no wheel."""
    pip = (python, "-m", "pip", "install", "--quiet", *arguments)
    if succeeds(*pip, "--only-binary", ":all:", "--constraint", CONSTRAINTS.name):
        return
    print("The tested versions could not be installed here. Trying others, which are untested...", flush=True)
    # An older wheel beats a newer source, which would need a compiler: Intel Macs have no wheel of the newest numba.
    if not succeeds(*pip, "--prefer-binary"):
        sys.exit("Could not install the Python packages. Check the network, then run this again.")


def ensure_environment(purpose: str) -> None:
    """Make `.venv` ready. Each purpose but the app has an extra of its name, and any of them serves the app."""
    fault = environment_fault(purpose)
    if fault:
        make_environment(fault)
    inputs = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + os.fsencode(ROOT)
    recipe = hashlib.sha256(inputs).hexdigest()[:16]
    if any(VENV.glob(f"ready-{recipe}-{'*' if purpose == 'app' else purpose}")):
        return
    for marker in VENV.glob("ready-*"):
        if recipe not in marker.name:
            marker.unlink()  # or going back to an earlier commit would keep the later versions
    print("Setting up .venv; this takes a few minutes, once...", flush=True)
    install_packages(SCRIPTS / "python", "--editable", "." if purpose == "app" else f".[{purpose}]")
    (VENV / f"ready-{recipe}-{purpose}").touch()


# What `test --quick` runs: the rules, the record, the promises, and one file each for imports, fits, kernels and keys.
QUICK_TESTS = """
    protocol released test_promises.py test_readability.py cli/test_bench.py cli/test_true_record.py
    lab/test_censuses.py lab/test_slips.py lab/test_bench_states.py lab/test_bench_days.py lab/test_upgrade.py
    exchange/test_import_cases.py exchange/test_export.py analysis/fitting/test_fit.py model/test_lpa.py
    gui/test_keys.py
""".split()


def run_checks(pytest_arguments: list[str]) -> int:
    if "--quick" in pytest_arguments:
        others = [each for each in pytest_arguments if each != "--quick"]
        pytest_arguments = [*(f"tests/{name}" for name in QUICK_TESTS), *others]
    checks = [
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy"],
        ["lint-imports"],
        ["pytest", "-q", "-n", "2", *pytest_arguments],
    ]
    failed = [" ".join(check) for check in checks if not succeeds(SCRIPTS / check[0], *check[1:])]
    if failed:
        print(f"Failed: {'; '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in ("app", "test", "bundle"):
        sys.exit(__doc__)
    purpose, *rest = arguments
    ensure_environment(purpose)
    if sys.platform == "linux":
        ensure_system_libraries()
        if purpose == "test":
            install_test_programs()
    if purpose == "bundle":
        return subprocess.call([SCRIPTS / "python", ROOT / "packaging" / "build_bundle.py"])
    if purpose == "test":
        return run_checks(rest)
    succeeds(SCRIPTS / "python", "-m", "lpa_desk.cli.first_run")  # if it fails, the app fills its caches as it goes
    return subprocess.call([SCRIPTS / "lpa-desk", *rest])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
