"""Set up `.venv` and Qt's system libraries where needed, then open the window, test or bundle.

python3 packaging/bootstrap.py app [LAB | --demo]
python3 packaging/bootstrap.py test [pytest arguments]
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
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")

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
FONT = ("fonts-dejavu-core", "dejavu-sans-fonts")


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def succeeds(*command: str | Path, quiet: bool = False) -> bool:
    return subprocess.run(command, cwd=ROOT, capture_output=quiet, check=False).returncode == 0


def install_command(missing: list[str]) -> str | None:
    """The shell line that installs these libraries, where the package manager is one we know."""
    debian, fedora = (" ".join(sorted({QT_LIBRARIES.get(name, FONT)[i] for name in missing})) for i in (0, 1))
    if shutil.which("apt-get"):
        return f"apt-get update -qq; DEBIAN_FRONTEND=noninteractive apt-get install -y -qq {debian}"
    return f"dnf install -y {fedora}" if shutil.which("dnf") else None


def ensure_system_libraries() -> None:
    missing = [name for name in QT_LIBRARIES if not loads(name)] if sys.platform == "linux" else []
    if sys.platform == "linux" and not any(Path("/usr/share/fonts").rglob("*.[ot]tf")):
        missing.append("a font")
    if not missing:
        return
    command = install_command(missing)
    if command is None:
        sys.exit(f"Qt needs these system libraries. Install them, then run this again: {' '.join(missing)}")
    is_root = sys.platform != "win32" and os.geteuid() == 0
    if is_root or (shutil.which("sudo") and succeeds("sudo", "-n", "true", quiet=True)):
        print("Installing Qt's system libraries...", flush=True)
        if succeeds(*([] if is_root else ["sudo", "-n"]), "sh", "-c", command):
            return
    sys.exit(f"Qt needs some system libraries. Run this, then try again:\n  sudo sh -c '{command}'")


def ensure_environment(purpose: str) -> None:
    """Each purpose but the app has an extra of its name in pyproject.toml, and any of them serves the app."""
    recipe = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()[:16]
    if any(VENV.glob(f"ready-{recipe}-{'*' if purpose == 'app' else purpose}")):
        return
    print("Setting up .venv; this takes a few minutes, once...", flush=True)
    if not shutil.which("pip", path=SCRIPTS) and not succeeds(sys.executable, "-m", "venv", VENV):
        sys.exit("Could not make .venv. On Debian and Ubuntu, run: sudo apt-get install python3-venv")
    target = "." if purpose == "app" else f".[{purpose}]"
    # An older wheel beats a newer source, which would need a compiler: Intel Macs have no wheel of the newest numba.
    if not succeeds(SCRIPTS / "python", "-m", "pip", "install", "--quiet", "--prefer-binary", "--editable", target):
        sys.exit("Could not install the Python packages. Check the network, then run this again.")
    (VENV / f"ready-{recipe}-{purpose}").touch()


def run_checks(pytest_arguments: list[str]) -> int:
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
    ensure_system_libraries()
    if purpose == "bundle":
        return subprocess.call([SCRIPTS / "python", ROOT / "packaging" / "build_bundle.py"])
    if purpose == "test":
        return run_checks(rest)
    succeeds(SCRIPTS / "python", "-m", "lpa_desk.first_run")  # if it fails, the app fills its caches as it goes
    return subprocess.call([SCRIPTS / "lpa-desk", *rest])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
