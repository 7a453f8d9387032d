import pytest

from lpa_desk.protocol.design import read_design, template, template_names
from lpa_desk.support.errors import LpaError

DESIGN = """name = "Käfer, café"
parameters = "periodic-1999"
weeks = 76

[[treatment]]
name = "28-12 g"
cultures = ["2", "8"]
start = { L = 150, P = 0, A = 150 }
flour_g = [28, 12]
rules = [{ kind = "adult-mortality", mu_a = 0.10 }]

[[treatment]]
name = "Control"
replicates = 3
start = { L = 1, P = 2, A = 3 }
"""
# Treatments, cultures in each, weeks and parameter set, as published.
PUBLISHED = {
    "hunt-for-chaos": (8, 3, 80, "hunt-2001"),
    "jillson": (2, 4, 70, "sensitive-cls"),
    "outbreak-control": (3, 3, 264, "hunt-2001"),
    "periodic-basins": (3, 4, 64, "periodic-1999"),
    "periodic-habitat": (6, 3, 76, "periodic-1999"),
    "transitions": (6, 4, 36, "ss-1997"),
    "unmanipulated": (1, 4, 38, "sensitive-cls"),
}


def read(tmp_path, data):
    (tmp_path / "design.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_design(tmp_path / "design.toml")


@pytest.mark.parametrize("name", PUBLISHED)
def test_templates_are_the_published_experiments(name, tmp_path):
    design = template(name)
    (replicates,) = {len(plan.cultures) for plan in design.treatments}
    treatments, published_replicates, weeks, parameters = PUBLISHED[name]
    assert len(design.treatments) == treatments
    assert replicates == published_replicates
    assert design.weeks == weeks
    assert design.parameters == parameters
    assert read(tmp_path, design.to_toml()) == design
    assert template_names() == sorted([*PUBLISHED, "perturbation"])


def test_the_box_rule_of_outbreak_control_runs_from_week_134_to_210():
    protocol = template("outbreak-control").treatments[1].protocol
    assert [bool(protocol.orders(week * 7, 14).box) for week in (132, 134, 210, 212)] == [False, True, True, False]


def test_replicates_are_numbered_around_the_named_cultures(tmp_path):
    assert [plan.cultures for plan in read(tmp_path, DESIGN).treatments] == [("2", "8"), ("1", "3", "4")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, encoding, line_end):
    assert read(tmp_path, DESIGN.replace("\n", line_end).encode(encoding)).name == "Käfer, café"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("weeks = 76", "weeks = 76\ncolour = 1", 'key "colour"'),
        ("flour_g", "flower_g", 'Did you mean "flour_g"'),
        ("mu_a = 0.10", "mu = 0.10", 'key "mu"'),
        ("mu_a = 0.10", "mu_a = 1.5", "mu_a"),
        ("mu_a = 0.10", "mu_a = nan", "mu_a"),
        ("mu_a = 0.10", "mu_a = true", "mu_a"),
        ("mu_a = 0.10", "mu_a = 0.1, from_week = 8, to_week = 4", "before from_week"),
        ("0.10 }", '0.10 }, { kind = "adult-mortality", mu_a = 0.2, from_week = 8 }', "same weeks"),
        ("adult-mortality", "mortality", "rule kind"),
        ("L = 150", "L = 150.5", "whole number"),
        ("L = 150, ", "", 'lacks "L"'),
        ("[28, 12]", "[28, 0]", "flour_g"),
        ('["2", "8"]', '["2", "2"]', "Two cultures"),
        ("replicates = 3", "", "either"),
        ("weeks = 76", "weeks = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(LpaError, match=message):
        read(tmp_path, DESIGN.replace(old, new))
