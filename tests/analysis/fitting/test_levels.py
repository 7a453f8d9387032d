"""Fits in which chosen rates differ by level. All counts are simulated, but for the Nagy lab's."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from benchmarks.levels import Case, measure
from lpa_desk import api
from lpa_desk.analysis.fitting.between_cultures import BetweenCultures, CultureBlock
from lpa_desk.analysis.fitting.result import METHODS, NOISES
from lpa_desk.api import FitSettings, LpaError
from lpa_desk.lab.records import experiments, factors, queries, saved
from lpa_desk.model.parameters import LPA_KEYS
from tests.simulated_labs import beetles, erratic_larvae, simulate_into, two_strains
from tests.support import SENSITIVE_CLS

EVERY_FIT = [
    FitSettings(method, noise, use_dead=use_dead)
    for method, noise, use_dead in product(METHODS, NOISES, (True, False))
    if (method, noise) != ("cls", "poisson-binomial")
]
HUNT = Case("", (), (3, 3, 3), beetles="hunt-2001", template="hunt-for-chaos")


@pytest.fixture(scope="module")
def hungrier():
    """The second level eats pupae twice as fast."""
    return Case("", (), change={"c_pa": 2}).simulate(0)


def one_way(groups):
    """A culture is one number here, so the classical tests are exact."""
    unit = np.eye(len(groups))
    blocks = [CultureBlock(unit[[n]], np.array([y - np.mean(group)])) for n, group in enumerate(groups) for y in group]
    return BetweenCultures(blocks), unit, np.array([np.mean(group) for group in groups])


def test_two_equal_groups_get_students_test_and_intervals():
    groups = [[1.0, 2.5, 1.7, 3.1], [3.0, 4.4, 2.9, 5.0]]
    between, unit, means = one_way(groups)
    assert between.p_value(unit[:1] - unit[1:], means) == approx(stats.ttest_ind(*groups).pvalue)
    assert between.margin(unit[0]) == approx(stats.t.ppf(0.975, 3) * stats.sem(groups[0]))


def test_groups_of_one_spread_get_the_analysis_of_variance():
    groups = [np.array([-1, 0.2, 0.8]) + mean for mean in (0, 1, 3, 0.5)]
    between, unit, means = one_way(groups)
    assert between.p_value(unit[1:] - unit[0], means) == approx(stats.f_oneway(*groups).pvalue)


def test_the_estimates_are_the_joint_least_squares(hungrier):
    steps, level_of = hungrier
    found = api.compare_levels(steps, level_of, ["b"])
    (L, _, A), second = steps.start.T, steps.culture_id > 4
    best = optimize.least_squares(
        lambda p: np.sqrt(steps.counted[:, 0]) - np.sqrt(p[second * 1] * A * np.exp(-p[2] * L - p[3] * A)),
        [9, 9, 0.01, 0.01],
        x_scale=[9, 9, 0.01, 0.01],
    ).x
    for level, b in zip("01", best, strict=False):
        assert [found.levels[level][key] for key in ("b", "c_el", "c_ea")] == approx([b, *best[2:]], rel=1e-4)


@pytest.mark.parametrize("settings", EVERY_FIT, ids=repr)
def test_every_method_finds_the_rate_that_changed(hungrier, settings):
    found = api.compare_levels(*hungrier, ["c_pa"], settings)
    first, second = found.levels.values()
    assert (first["c_pa"], second["c_pa"]) == approx((0.01795, 0.0359), rel=0.25)
    assert first | {"c_pa": 0} == second | {"c_pa": 0}
    assert found.p_value < 0.01
    assert found.held_out.by_level["A"] < found.held_out.shared["A"]
    assert all(low <= found.levels["1"][key] <= high for key, (low, high) in found.intervals["1"].items())


def test_with_no_rate_named_all_are_tried(hungrier):
    found = api.compare_levels(*hungrier, settings=FitSettings(fixed={"b": 9}))
    assert found.varied == list(LPA_KEYS[1:])
    assert [key for key, p_value in found.p_values.items() if p_value < 0.05] == ["c_pa"]
    assert found.answer.endswith("pupa eating by adults (c_pa).")
    assert {level["b"] for level in found.levels.values()} == {9}


def test_dead_adults_give_each_level_its_mortality_unless_one_lacks_them(hungrier):
    steps, level_of = hungrier
    second = steps.culture_id > 4
    found = api.compare_levels(steps, level_of, ["mu_a"])
    assert found.levels["1"]["mu_a"] == steps.counted[second, 3].sum() / steps.start[second, 2].sum()
    counted = steps.counted.copy()
    counted[second, 3] = np.nan
    found = api.compare_levels(replace(steps, counted=counted), level_of, ["mu_a"])
    assert "live counts" in found.notes[0]
    assert not any(fit.deaths for fit in found.fits.values())


def test_the_held_out_error_is_that_of_the_estimates_on_the_unseen_cultures(hungrier):
    steps, level_of = hungrier
    found = api.compare_levels(steps, level_of, ["mu_l"], held_out=[1, 5])
    unseen = steps[np.isin(steps.culture_id, [1, 5])]
    mu_l = np.array([found.levels[level_of[culture]]["mu_l"] for culture in unseen.culture_id])
    errors = np.sqrt(unseen.counted[:, 1]) - np.sqrt((1 - mu_l) * unseen.start[:, 0])
    assert not found.held_out.cross_validated
    assert found.held_out.cultures == 2
    assert found.held_out.steps == 38
    assert found.held_out.by_level["P"] == approx(np.sqrt(np.mean(errors**2)))
    assert found.cultures == {"0": [2, 3, 4], "1": [6, 7, 8]}


def test_cross_validation_never_sees_the_culture_that_it_predicts(hungrier):
    steps, level_of = hungrier
    L, P, errors = np.sqrt(steps.start[:, 0]), np.sqrt(steps.counted[:, 1]), []
    for culture in level_of:
        own = steps.culture_id == culture
        others = ((steps.culture_id > 4) == (culture > 4)) & ~own
        errors += list(P[own] - L[own] * (L[others] @ P[others]) / (L[others] @ L[others]))
    found = api.compare_levels(steps, level_of, ["mu_l"]).held_out
    assert found.by_level["P"] == approx(np.sqrt(np.mean(np.square(errors))))


def test_a_rate_that_rules_set_is_not_compared():
    steps, level_of = HUNT.simulate(0)
    with pytest.raises(LpaError, match='Rules set c_pa at every step of "1", "2"'):
        api.compare_levels(steps, level_of, ["c_pa"])
    assert "c_pa" not in api.compare_levels(steps, level_of, validate=False).varied
    found = api.compare_levels(steps[steps.culture_id > 3], {n: level_of[n] for n in range(4, 10)}, ["mu_l"])
    assert [level["c_pa"] for level in found.levels.values()] == [0, 0.05]


def test_levels_with_too_little_are_named(hungrier):
    steps, level_of = hungrier
    short = steps[(steps.culture_id != 8) | (steps.day < 60)]
    found = api.compare_levels(short, level_of | {1: "lone", 8: "short"}, ["c_pa"])
    assert list(found.levels) == ["lone", "0", "1"]
    assert "c_pa" not in found.intervals["lone"]
    assert found.p_value < 0.05
    assert '"short"' in found.notes[0]
    assert '"lone"' in found.notes[1]
    assert api.compare_levels(steps, {1: "a", 5: "b"}, ["c_pa"]).p_value is None
    with pytest.raises(LpaError, match=r'"short": fewer than 8'):
        api.compare_levels(short, {1: "a", 2: "a", 8: "short"})


def test_the_test_keeps_its_size_among_unlike_cultures_and_has_power_with_three():
    size, coverage = measure(Case("", ("b",), (3, 3), unlike=0.2, beetles="sensitive-ml"), 100)
    assert size <= 0.1
    assert coverage >= 0.9
    assert measure(Case("", ("b",), (3, 3), {"b": 0.7}), 30)[0] >= 0.8


def test_the_command_compares_saves_and_a_treatment_adopts(lab, cli):
    experiment = simulate_into(lab, *two_strains())
    found = cli("fit", lab.path, "--by", " Treat ment", "--vary", "mu_l", "--save", "ours", "--json").json
    assert {name: level["mu_l"] for name, level in found["levels"].items()} == approx(
        {"usual": SENSITIVE_CLS["mu_l"], "hardy": 0.2}, abs=0.05
    )
    assert found["p_value"] < 0.001
    assert list(found["levels"]["hardy"]) == list(LPA_KEYS)
    hardy = saved.parameter_set(lab, found["level_sets"]["hardy"])
    assert hardy.values == found["levels"]["hardy"]
    assert hardy.is_fitted
    assert "simulated" in hardy.source
    experiments.predict_with(lab, queries.treatments(lab, experiment.id)[1:], "ours-hardy")
    factors.assign(lab, "Flour type", {1: "white", 2: "white", 3: "brown", 4: "brown"})
    text = cli("fit", lab.path, "--by", "flourtype").out
    assert "No clear difference by Flour type" in text
    assert "no level of Flour type: 4 cultures" in text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--by", "colour"), "Choose from: treatment, Flour."),
        (("--vary", "b"), "Add --by"),
        (("--by", "treatment", "--vary", "mu"), "Unknown parameter"),
        (("--by", "treatment", "--vary", "b", "--fix", "b=9"), "b is fixed"),
        (("--by", "flour"), 'only one level of Flour, "white"'),
        (("--by", "treatment", "--save", " "), "needs a name"),
        (("--by", "treatment", "--save", "hunt-2001"), "already"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_explained(lab, cli, flags, words):
    simulate_into(lab, *two_strains())
    factors.assign(lab, "Flour", {1: "white"})
    assert words in cli("fit", lab.path, *flags).refusal
    assert not saved.names(lab, "parameter set")


@pytest.mark.parametrize("flags", [(), ("--with", "refuge", "--with", "slow")])
def test_a_model_that_misses_a_stage_is_too_poor_to_lean_on(lab, cli, flags):
    erratic_larvae(lab)
    found = cli("fit", lab.path, "--by", "treatment", *flags, "--json").json
    assert found["answer"].endswith("too poor to lean on.")
    assert "larvae" in found["caution"]
    assert "pupae" not in found["caution"]
    assert "lpa-desk compare" in found["caution"]


def test_a_model_that_misses_only_because_the_levels_differ_can_be_leant_on(lab, cli):
    plan, _ = two_strains()
    simulate_into(lab, plan, [beetles("sensitive-cls", mu_l=mu_l) for mu_l in (0.9, 0.05)])
    assert cli("fit", lab.path, "--by", "treatment", "--json").json["caution"] is None


def test_a_mechanism_can_differ_between_levels(lab, cli):
    plan, _ = two_strains()
    simulate_into(lab, plan, [beetles("sensitive-cls", slow=slow) for slow in (0.05, 0.3)])
    found = cli("fit", lab.path, "--with", "slow", "--by", "treatment", "--vary", "slow", "--json").json
    assert [each["slow"] for each in found["levels"].values()] == approx([0.05, 0.3], abs=0.07)
    assert found["p_value"] < 0.05
    assert "Add --with slow" in cli("fit", lab.path, "--by", "treatment", "--vary", "slow").refusal


def test_what_the_nagy_flours_changed(lab, cli, shared_data):
    cli("import", lab.path, shared_data / "nagy-lab-pilot.xlsx", "--map", "census=Time")
    study = api.study(lab, api.Selection(list(range(1, 25))), FitSettings())
    differs = {name: api.fit_by(lab, study, name).p_value < 0.05 for name in ("flour", "N", "P", "trial number")}
    assert differs == {"flour": False, "N": False, "P": False, "trial number": True}
    assert 'larvae no better than the simple baseline "the mean"' in api.fit_by(lab, study, "P").caution


def test_the_nagy_cultures_split_at_random_seldom_differ(lab, cli, shared_data):
    cli("import", lab.path, shared_data / "nagy-lab-pilot.xlsx", "--map", "census=Time")
    steps, random = api.steps_of(api.experiment_series(lab, 1)), np.random.default_rng(0)
    splits = (dict(zip(random.permutation(24) + 1, "ab" * 4, strict=False)) for _ in range(100))
    p_values = [api.compare_levels(steps, level_of, validate=False).p_value for level_of in splits]
    assert np.mean(np.less(p_values, 0.05)) <= 0.1
