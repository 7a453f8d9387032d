"""Try an installed LPA Desk through its programs alone, with settings and caches of its own."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_COUNTS = "--larvae=9 --pupae=8 --adults=7 --dead=6"
_STARTS = {".pdf": b"%PDF", ".svg": b"<?xml", ".png": b"\x89PNG", ".xlsx": b"PK", ".zip": b"PK", ".ics": b"BEGIN"}
_FIRST = f"""
    record a.lpa A --week=2 {_COUNTS} --done
    export a.lpa -o a.xlsx
    import b.lpa a.xlsx
    check b.lpa
    figure a.lpa predictions --culture=A -o a.pdf -o a.svg -o a.png -o a.csv
"""
_DEMO = "demo.lpa --experiment='Unmanipulated cultures (simulated)'"
_OTHERS = f"""
    show a.lpa A --week=2
    correct a.lpa A --week=2 {_COUNTS} --larvae=10 --reason=slip
    move a.lpa A --week=2 --to=B --reason=slip
    void a.lpa B --week=2 --reason=slip
    reopen a.lpa B --week=2 --reason=slip
    record a.lpa C --week=2 {_COUNTS}
    fields a.lpa --add=eggs --kind=count
    plan a.lpa C --week=2 --move=A=+5 --reason=trial
    recount a.lpa C --week=2 --left=1,1,1 --adjusted=no --reason=dropped
    note a.lpa mites --culture=C --week=2
    summary demo.lpa
    shift {_DEMO} --from-week=34 --days=1 --reason=holiday
    copy a.lpa d.lpa
    record d.lpa D --week=2 {_COUNTS} --done
    merge a.lpa d.lpa
    make-main d.lpa
    backup a.lpa
    undo-import b.lpa 1 --reason=slip
    export demo.lpa -o demo.csv
    export demo.lpa -o demo.zip
    export demo.lpa -o demo.ics
    import c.lpa demo.csv
    fit {_DEMO} --method=ml --profile --bootstrap=20 --compare-noises --save=ours
    fit {_DEMO} --method=ml --noise=poisson-binomial
    adopt {_DEMO} ours
    track demo.lpa
    compare demo.lpa --experiment='Hunt for chaos (simulated)'
    episodes {_DEMO} U1
    figure {_DEMO} zones -o zones.pdf
    attractor --set=sensitive-cls --all
    risk --set=sensitive-cls --state=100,30,100
    steer --set=sensitive-cls --state=100,30,100
    steer {_DEMO} U1
    bifurcation --set=sensitive-cls --along=mu_a=0.1:0.9:5
    cycles --set=sensitive-cls --period=2
    simulate --set=sensitive-cls
    rehearse --template=unmanipulated --runs=2
    open --help
"""


class Trial:
    def __init__(self, programs: Path, folder: Path) -> None:
        self._programs, self._folder = programs, folder
        private = {"LPA_DESK_HOME": str(folder / "home"), "LPA_DESK_CACHE": str(folder / "cache"), "PYTHONPATH": ""}
        # On Windows the offscreen platform has no fonts, and there is always a screen.
        screen = {} if sys.platform == "win32" else {"QT_QPA_PLATFORM": "offscreen"}
        self._environment = os.environ | private | screen

    def run(self, program: str, *arguments: object) -> str:
        command = list(map(str, [self._programs / program, *arguments]))
        done = subprocess.run(
            command,
            cwd=self._folder,
            env=self._environment,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=1800,
        )
        log = self._folder / "home" / "errors.log"
        if done.returncode or log.exists():
            logged = log.read_text("utf-8") if log.exists() else ""
            sys.exit(f"{shlex.join(command)} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}{logged[-4000:]}")
        return done.stdout

    def pages(self, *tour: str | Path) -> None:
        assert self.run(str(tour[0]), *tour[1:]).strip() == "Today: 0 of 16"
        next((self._folder / "home" / "demo").glob("*.lpa")).rename(self._folder / "demo.lpa")

    def first_commands(self) -> None:
        for template in (ROOT / "resources" / "templates").iterdir():
            self.run("lpa-desk", "new", "a.lpa", "--template", template.stem)
        self._commands(_FIRST)
        assert json.loads(self.run("lpa-desk", "attractor", "--set", "sensitive-cls", "--json"))["period"] == 2

    def other_commands(self) -> None:
        listed = re.findall(r"^  (\S+)", self.run("lpa-desk", "--help").partition("Commands:")[2], re.MULTILINE)
        untried = set(listed) - {"new", *re.findall(r"^ +(\S+)", _FIRST + _OTHERS, re.MULTILINE)}
        assert listed
        assert not untried, f"add these to {__file__}: {untried}"
        self._commands(_OTHERS)

    def _commands(self, lines: str) -> None:
        for line in lines.strip().splitlines():
            self.run("lpa-desk", *shlex.split(line))
        for path in self._folder.iterdir():
            assert path.suffix not in _STARTS or path.read_bytes().startswith(_STARTS[path.suffix]), path
