"""Install LPA Desk in a clean place, and use it from outside the checkout.

python3 packaging/check_install.py [wheel | git | lowest | bundle [FOLDER]]

`wheel` takes the tested dependencies. `git` installs the last commit, with the newest allowed dependencies.
`lowest` takes the oldest allowed dependencies, and runs the tests too.
`bundle` runs every command and page of dist/lpa-desk, or of an installed copy.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from bootstrap import install_packages
from trial import ROOT, Trial


def check_package(how: str, folder: Path) -> None:
    """Install the package and try it while it is read-only, as it is where an administrator installs it."""
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    trial = Trial(programs, folder)
    run, install = trial.run, ("install", "--prefer-binary", "--no-compile")
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    if how == "git":
        run("pip", *install, f"git+{ROOT.as_uri()}")
    else:
        run("pip", "wheel", "--no-deps", ROOT)
        wheel = next(folder.glob("*.whl"))
        if how == "lowest":
            run("pip", *install, wheel, *lowest())
        else:
            install_packages(programs / "python", "--no-compile", wheel)
    package = Path(run("python", "-c", "import lpa_desk; print(lpa_desk.__path__[0])").strip())
    shipped = sorted(package.rglob("*"))
    for path in [package, *shipped]:
        path.chmod(0o555)
    try:
        trial.pages("python", ROOT / "packaging" / "tour.py")
        trial.first_commands()
        # Modes do not bind root, so look for what was written as well. Python's own bytecode may be.
        assert [path for path in package.rglob("*") if path not in shipped and "nb" in path.suffix] == []
    finally:
        for path in [package, *shipped]:
            path.chmod(0o755)
    if how == "lowest":
        run("pip", "install", f"{wheel}[test]", *lowest())
        print(run("pytest", "-q", "-n", "2", ROOT).splitlines()[-1])
    print(f"The {how} install runs the demo, the templates and the commands.")


def check_bundle(bundle: Path, folder: Path) -> None:
    trial, shipped = Trial(bundle, folder), set(bundle.rglob("*"))
    trial.run("lpa-desk", "--subtask", "lpa_desk.cli.first_run")
    cached = {path: path.stat().st_mtime for path in (folder / "cache").rglob("*") if path.is_file()}
    assert {".nbi", ".json"} <= {path.suffix for path in cached}, "the kernels or the fonts were not cached"
    trial.pages("lpa-desk" if sys.platform == "linux" else "LPA Desk", "--subtask", "tour")
    trial.first_commands()
    trial.other_commands()
    assert [path.name for path, time in cached.items() if path.stat().st_mtime != time] == [], "a cache was made again"
    assert set(bundle.rglob("*")) == shipped, "the bundle wrote into its own folder"
    print("The bundle runs every command and page, and saves each kind of file.")


def lowest() -> list[str]:
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return [re.sub(r">=([\d.]+).*", r"==\1", requirement) for requirement in requirements]


if __name__ == "__main__":
    way, *more = sys.argv[1:] or ["wheel"]
    with tempfile.TemporaryDirectory() as scratch:
        if way == "bundle":
            check_bundle(Path(more[0]).resolve() if more else ROOT / "dist" / "lpa-desk", Path(scratch))
        elif way in ("wheel", "git", "lowest"):
            check_package(way, Path(scratch))
        else:
            sys.exit(__doc__)
