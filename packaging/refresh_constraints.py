"""Rewrite constraints.txt with the newest versions that pyproject.toml allows.

python3 packaging/refresh_constraints.py

The versions are chosen for the oldest supported Python, so that one list serves the newer ones too.
"""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONSTRAINTS = ROOT / "constraints.txt"
# Our dependencies ask for these only on Windows or macOS, so pip would overlook them on another system.
FOR_OTHER_SYSTEMS = ["colorama", "macholib", "pefile", "pywin32-ctypes", "tzdata"]


def constraints_text(pip_report: dict) -> str:
    """Turn pip's installation report into one `name==version` line for each package, sorted by name."""
    packages = [item["metadata"] for item in pip_report["install"]]
    versions = {re.sub(r"[-_.]+", "-", package["name"]).lower(): package["version"] for package in packages}
    versions.pop("pip", None)  # sqlite-utils asks for it, and a fixed version would make pip replace itself
    return "".join(f"{name}=={version}\n" for name, version in sorted(versions.items()))


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["test"], *extras["bundle"], *FOR_OTHER_SYSTEMS]
    oldest_python = project["requires-python"].removeprefix(">=")
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch) / "report.json"
        options = ["--quiet", "--dry-run", "--ignore-installed", "--only-binary", ":all:", "--report", str(report)]
        options += ["--python-version", oldest_python, "--target", scratch]  # pip takes the first only with the second
        if subprocess.call([sys.executable, "-m", "pip", "install", *options, *wanted]) != 0:
            sys.exit(f"pip could not choose the versions, so {CONSTRAINTS.name} is unchanged.")
        CONSTRAINTS.write_text(constraints_text(json.loads(report.read_text("utf-8"))), "utf-8", newline="\n")
    print(f"Wrote {CONSTRAINTS.name}. Before you commit it, run: python3 packaging/bootstrap.py test")


if __name__ == "__main__":
    main()
