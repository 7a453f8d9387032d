import os
import subprocess
import sys

import pytest
from pytest import approx

from tests.support import SENSITIVE_CLS, lpa_step

CHAOS = ("--set", "hunt-2001", "--param", "mu_a=0.96", "--param", "c_pa=0.35")
FIRST = ("--week", 2, "--larvae", 4, "--pupae", "200+1", "--adults", 103, "--dead", 1)


@pytest.fixture
def hunt(cli, tmp_path):
    assert cli("new", tmp_path / "hunt.lpa", "--template", "hunt-for-chaos", "--start", "2026-01-05").status == 0
    return tmp_path / "hunt.lpa"


def test_a_census_from_the_command_line(cli, hunt):
    instruction = cli("record", hunt, 16, *FIRST, "--json").json
    assert instruction["returned"] == {"L": 4, "P": 201, "A": 4}
    assert instruction["flour_g"] == 20
    assert instruction["warnings"] == []
    assert instruction["steps"] == ["REMOVE 99 adults", "20 g fresh flour"]

    def exported():
        return [
            (row["date"], row["A"], row["A_returned"]) for row in cli("export", hunt).rows if row["culture"] == "16"
        ]

    assert exported() == [("2026-01-05", "100", "100"), ("2026-01-19", "103", "")]
    assert "REMOVE 99 adults" in cli("record", hunt, 16, *FIRST, "--done").out
    assert exported()[1] == ("2026-01-19", "103", "4")
    assert "already on record" in cli("record", hunt, 16, *FIRST, "--done").refusal
    assert cli("check", hunt).status == 0
    assert len(list(hunt.with_name("hunt.lpa.backups").iterdir())) == 1


def test_correct_and_void(cli, hunt):
    cli("record", hunt, 1, *FIRST, "--done")
    assert cli("correct", hunt, 1, *FIRST, "--larvae", 5, "--reason", "slip", "--json").json["returned"]["L"] == 5
    assert cli("void", hunt, 1, "--week", 2, "--reason", "wrong bottle").status == 0
    assert len(cli("export", hunt).rows) == 24


def test_several_experiments_share_a_file(cli, hunt):
    cli("new", hunt, "--template", "transitions", "--keep-numbers")
    assert "--experiment" in cli("record", hunt, 1, *FIRST).refusal
    assert cli("record", hunt, 1, *FIRST, "--experiment", "Transitions").status == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("record", "LAB", 1, *FIRST, "--larvae", -3), "negative"),
        (("record", "LAB", 1, *FIRST, "--adults", 3.7), "whole"),
        (("record", "LAB", 1, *FIRST, "--week", 3), "no census in week 3"),
        (("record", "LAB", 1, *FIRST, "--week", "nan"), "Week"),
        (("record", "LAB", 99, *FIRST), 'culture "99"'),
        (("record", "LAB", 1, "--week", 2), "--larvae"),
        (("new", "LAB", "--template", "hunt-for-chaos"), "already an experiment"),
        (("new", "LAB", "--template", "chaos"), "hunt-for-chaos"),
        (("new", "LAB"), "--template"),
        (("check", "absent.lpa"), "no lab file"),
        (("fit", "LAB"), "Too few steps"),
        (("attractor", "--set", "nope"), "parameter set"),
        (("attractor", *CHAOS, "--param", "b=nan"), "(b)"),
        (("attractor", *CHAOS, "--from", "1,2"), "3 numbers"),
        (("bifurcation", *CHAOS, "--along", "b=1:2"), "FROM:TO:COUNT"),
        (("bifurcation", *CHAOS, "--along", "b=1:2:1000000"), "limit"),
        (("cycles", *CHAOS), "either"),
        (("simulate", *CHAOS, "--variant", "environmental"), "does not suit"),
        (("exprot",), "No such command"),
    ],
)
def test_a_refusal_is_one_line_that_names_the_cause(cli, hunt, arguments, words):
    assert words in cli(*(hunt if each == "LAB" else each for each in arguments)).refusal


def test_a_refused_command_leaves_no_new_file(cli, tmp_path):
    (tmp_path / "d.toml").write_text(
        'name="x"\nparameters="nope"\nweeks=4\n[[treatment]]\nname="t"\nreplicates=1\nstart={L=1,P=1,A=1}'
    )
    (tmp_path / "a.csv").write_text("week,L,P,A\n0,1,2,3\n")
    assert "nope" in cli("new", tmp_path / "a.lpa", "--design", tmp_path / "d.toml").refusal
    assert "Not stored" in cli("import", tmp_path / "a.lpa", tmp_path / "a.csv", "--dry-run").out
    assert not (tmp_path / "a.lpa").exists()


def test_check_fails_on_a_damaged_file(cli, hunt):
    hunt.write_bytes(hunt.read_bytes()[:9000])
    assert "not sound" in cli("check", hunt).refusal


def test_the_model_commands(cli):
    found = cli("attractor", "--set", "periodic-1999", "--flour", "28,12", "--from", "150,0,150", "--json").json
    assert found["kind"] == "cycle"
    assert found["period"] == 2
    assert found["points"][0] == approx([92.29, 0.37, 142.33], abs=0.01)
    assert cli("attractor", *CHAOS, "--json").json["lyapunov"] == approx([0.096, -0.370, -7.9], rel=0.03)
    assert cli("risk", "--set", "sensitive-cls", "--state", "70,35,64", "--json").json["probability"] == approx(
        0.101, abs=0.01
    )
    assert cli("risk", *CHAOS, "--state", "70,35,64", "--json").json["probability"] is None
    assert len(cli("cycles", *CHAOS, "--lattice", "--json").json["cycles"]) == 9
    assert len(cli("cycles", *CHAOS, "--period", 11, "--json").json["cycles"]) == 2
    assert "not exhaustive" in cli("cycles", *CHAOS, "--period", 11).out


def modules_loaded_by(*arguments):
    script = "import sys; from lpa_desk.cli.main import run; assert run(sys.argv[1:]) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    return done.stdout.splitlines()[-1].split()


def test_a_model_command_does_not_load_sqlite_utils():
    assert "sqlite_utils" not in modules_loaded_by("attractor", "--set", "ricker")


def test_opening_a_lab_does_not_load_pandas(hunt):
    assert "pandas" not in modules_loaded_by("check", hunt)


def test_bifurcation_writes_the_states_after_the_discarded_steps(cli):
    rows = cli("bifurcation", "--set", "sensitive-cls", "--along", "mu_a=0.2:0.4:3", "--discard", 1, "--keep", 2).rows
    rates = SENSITIVE_CLS | {"mu_a": 0.3}
    assert [row["mu_a"] for row in rows] == ["0.2", "0.2", "0.3", "0.3", "0.4", "0.4"]
    assert [float(rows[2][stage]) for stage in "LPA"] == approx(lpa_step(lpa_step((250, 5, 100), **rates), **rates))


def test_simulations_are_labelled(cli):
    rows = cli("simulate", "--set", "ricker", "--variant", "demographic", "--steps", 3, "--runs", 2).rows
    assert len(rows) == 8
    assert {row["simulated"] for row in rows} == {"1"}
    assert cli("simulate", "--set", "hunt-2001", "--json").json["variables"] == ["L", "P", "A"]
    found = cli("rehearse", "--template", "unmanipulated", "--runs", 6, "--json").json
    assert found["simulated"]
    assert len(found["treatments"][0]["fan"][0]) == 20
    assert len(found["precision"]) == 6
    assert cli("rehearse", "--template", "unmanipulated", "--runs", 2).rows[0]["simulated"] == "1"


def test_a_saved_fit_serves_as_a_set(cli, desharnais):
    found = cli(
        "fit",
        desharnais.path,
        "--method",
        "ml",
        "--noise",
        "environmental",
        "--profile",
        "--bootstrap",
        50,
        "--save",
        "ours",
        "--json",
    ).json
    assert found["steps"] == 72
    assert found["parameters"]["b"] == approx(10.3726, rel=0.001)
    assert cli("attractor", "--set", "ours", "--lab", desharnais.path, "--json").json["period"] == 2
    assert (
        cli("fit", desharnais.path, "--weeks", "10:30", "--hold-out", "A", "--fix", "b=9", "--json").json["steps"] == 30
    )


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_window_says_so_in_one_line():
    bare = {
        key: value for key, value in os.environ.items() if key not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    result = subprocess.run([sys.executable, "-m", "lpa_desk", "--demo"], env=bare, capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1
    assert "no display" in result.stderr
