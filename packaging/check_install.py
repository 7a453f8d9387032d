"""Install into a clean environment, make the package read-only, and use it from outside the checkout.

python3 packaging/check_install.py [wheel | git | lowest]

`git` installs the last commit. `lowest` takes the oldest allowed dependencies, and runs the tests too.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DEMO = """
from lpa_desk.gui import app
from lpa_desk.gui.background import jobs
from lpa_desk.gui.shell.pages import PAGES
from PySide6.QtWidgets import QApplication

application = QApplication([])
app.prepare(application)
window = app.open_window(None, demo=True)
import sys, time
sys.excepthook = sys.__excepthook__
for name in PAGES:
    window.pages.go_to(name)
while window.open_lab.outlooks.get(1) is None or not jobs.idle():
    application.processEvents()
    time.sleep(0.01)
print(window.pages.page("Census").heading.text())
window.close_lab()
"""


def check(how: str, folder: Path) -> None:
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    private = {"LPA_DESK_HOME": str(folder / "home"), "LPA_DESK_CACHE": str(folder / "cache")}
    environment = os.environ | private | {"QT_QPA_PLATFORM": "offscreen", "PYTHONPATH": ""}

    def run(program: str, *arguments: object) -> str:
        command = list(map(str, [scripts / program, *arguments]))
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=1800)
        if done.returncode:
            sys.exit(f"{program} {arguments[0]} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}")
        return done.stdout

    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    if how == "git":
        run("pip", "install", "--no-compile", f"git+{ROOT.as_uri()}")
    else:
        run("pip", "wheel", "--no-deps", ROOT)
        run("pip", "install", "--no-compile", next(folder.glob("*.whl")), *(lowest() if how == "lowest" else []))
    package = Path(run("python", "-c", "import lpa_desk; print(lpa_desk.__path__[0])").strip())
    shipped = sorted(package.rglob("*"))
    for path in [package, *shipped]:
        path.chmod(0o555)
    try:
        for template in (ROOT / "resources" / "templates").iterdir():
            run("lpa-desk", "new", "a.lpa", "--template", template.stem)
        run(
            "lpa-desk",
            "record",
            "a.lpa",
            "A",
            "--week=2",
            "--larvae=9",
            "--pupae=8",
            "--adults=7",
            "--dead=6",
            "--done",
        )
        run("lpa-desk", "export", "a.lpa", "-o", "a.xlsx")
        run("lpa-desk", "import", "b.lpa", "a.xlsx")
        run("lpa-desk", "check", "b.lpa")
        run("lpa-desk", "figure", "a.lpa", "predictions", "--culture=A", "-o", "a.pdf")
        assert run("python", "-c", DEMO).strip() == "Today: 0 of 16"
        assert json.loads(run("lpa-desk", "attractor", "--set", "sensitive-cls", "--json"))["period"] == 2
        # Modes do not bind root, so look for what was written as well. Python's own bytecode may be.
        assert [path for path in package.rglob("*") if path not in shipped and "nb" in path.suffix] == []
        assert not (folder / "home" / "errors.log").exists()
    finally:
        for path in [package, *shipped]:
            path.chmod(0o755)
    if how == "lowest":
        run("pip", "install", f"{next(folder.glob('*.whl'))}[test]", *lowest())
        print(run("pytest", "-q", "-n", "2", ROOT).splitlines()[-1])
    print(f"The {how} install runs the demo, the templates and the commands.")


def lowest() -> list[str]:
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return [re.sub(r">=([\d.]+).*", r"==\1", requirement) for requirement in requirements]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(sys.argv[1] if len(sys.argv) > 1 else "wheel", Path(scratch))
