from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from lpa_desk import api
from lpa_desk.analysis.fitting import solver
from lpa_desk.analysis.fitting import study as studies
from lpa_desk.analysis.fitting.conclusions import conclusions
from lpa_desk.analysis.fitting.fit import FitProblem
from lpa_desk.analysis.fitting.profile import binomial_interval
from lpa_desk.analysis.planning.simulated_bench import as_series, run_design
from lpa_desk.api import FitSettings, LpaError, Selection
from lpa_desk.lab.records import corrections, experiments, queries
from lpa_desk.model.parameters import LPA_KEYS
from lpa_desk.protocol.design import template_names
from lpa_desk.protocol.states import Counts
from tests.support import SENSITIVE_CLS, count, design, lpa_step, set_up

ML = FitSettings("ml", "environmental")
ALL_FOUR = Selection([1, 2, 3, 4])
MILD = {"demographic": [0.5, 0, 0, 0.1, 0, 0.02], "environmental": [0.05, 0, 0, 0.01, 0, 0.002]}


def simulated(plan, parameters, seed=0, poisson_binomial=False):
    return as_series(plan, run_design(plan, parameters, np.random.default_rng(seed), poisson_binomial))


@pytest.fixture
def steps():
    return api.steps_of(simulated(api.template("unmanipulated"), api.parameter_set(None, "sensitive-ml")))


@pytest.mark.parametrize(
    ("settings", "values", "variances"),
    [
        (
            FitSettings("cls", "demographic"),
            (7.8983, 0.008568, 0.007040, 0.018491, 0.51983, 0.10318),
            (3.9315, 3.0563, 0.25948),
        ),
        (ML, (10.3726, 0.008959, 0.009975, 0.018333, 0.52618, 0.10627), (0.25971, 0.40373, 0.012186)),
    ],
)
def test_the_fits_to_the_real_cultures(desharnais, settings, values, variances):
    fit = api.study(desharnais, ALL_FOUR, settings).fit
    assert fit.steps == 72
    assert list(fit.values.values()) == approx(values, rel=0.001)
    assert [fit.sigma["natural"][n] for n in (0, 3, 5)] == approx(variances, rel=0.001)


def test_the_profile_intervals_of_the_real_cultures(desharnais):
    study = api.study(desharnais, ALL_FOUR, ML)
    found = api.profiles(study.problem(), study.fit)
    assert study.fit.log_likelihood == approx(-64.510, abs=0.001)
    for key, interval, unit in (
        ("b", (5.62, 19.16), 0.01),
        ("c_el", (0.00778, 0.01013), 1e-5),
        ("mu_a", (0.0662, 0.1458), 1e-4),
    ):
        assert (found[key].low, found[key].high) == approx(interval, abs=unit)
    for key, value in api.parameter_set(None, "sensitive-ml").values.items():
        assert found[key].low < value < found[key].high


def test_the_verdict_on_the_nagy_workbook(lab, cli, shared_data):
    cli("import", lab.path, shared_data / "nagy-lab-pilot.xlsx", "--map", "census=Time")
    found = cli("fit", lab.path, "--json").json
    assert found["steps"] == 24 * 9 - 2
    assert found["left_out"] == {"a stage was not counted": 2}
    assert found["standing"]["mu_a"] == "from dead adults"
    assert not found["verdict"].startswith("The model holds.")


@pytest.mark.parametrize("name", template_names())
@pytest.mark.parametrize("noise", ["demographic", "environmental", "poisson-binomial"])
def test_parameters_are_recovered_under_each_template_and_noise(name, noise):
    plan = api.template(name)
    beetles = api.parameter_set(None, plan.parameters)
    if noise in MILD:
        beetles = replace(beetles, noise=noise, sigma={"natural": MILD[noise]})
    truth = {**beetles.values, **({"c_el": 0.01199, "c_ea": 0.01211} if name.startswith("periodic") else {})}
    fit = api.fit(api.steps_of(simulated(plan, beetles, 1, noise not in MILD)), FitSettings("ml", noise))
    assert {"b", "mu_l", "mu_a"} <= fit.estimates.keys()
    for key, estimate in fit.estimates.items():
        assert estimate == approx(truth[key], rel=0.15, abs=3 * fit.standard_errors.get(key, 0)), key


def test_set_rates_are_held_and_controls_have_their_own_sigma():
    hunt = api.parameter_set(None, "hunt-2001")
    fit = api.fit(api.steps_of(simulated(api.template("hunt-for-chaos"), hunt)), FitSettings("ml", use_dead=False))
    assert list(fit.sigma) == ["natural", "both-rates-set"]
    assert [fit.sigma["both-rates-set"][n] for n in (2, 4, 5)] == [0, 0, 0]
    others = [api.steps_of(simulated(api.template("hunt-for-chaos"), hunt, seed)) for seed in range(16)]
    estimates = np.array([list(api.fit(each, fit.settings).values.values()) for each in others])
    assert (np.abs(estimates.mean(axis=0) - list(hunt.values.values()))[[3, 5]] < estimates.std(axis=0)[[3, 5]]).all()
    only_set = api.fit(api.steps_of(simulated(api.template("outbreak-control"), hunt)))
    assert only_set.standing["c_pa"] == "set by the protocol"
    assert only_set.values["c_pa"] == 0.35


def test_dead_adults_give_the_natural_mortality(steps):
    dead, at_risk = int(steps.counted[:, 3].sum()), int(steps.start[:, 2].sum())
    assert api.fit(steps).values["mu_a"] == dead / at_risk
    assert binomial_interval(dead, at_risk) == approx(stats.binomtest(dead, at_risk).proportion_ci(method="wilson"))


def test_the_poisson_binomial_likelihood_is_the_one_that_scipy_gives():
    found = api.steps_of(simulated(api.template("unmanipulated"), api.parameter_set(None, "sensitive-cls"), 2, True))
    fit = api.fit(found, FitSettings("ml", "poisson-binomial", use_dead=False))

    def log_likelihood(rates):
        total = 0
        for (L, P, A), (larvae, pupae, adults) in zip(found.start, found.regulated, strict=True):
            k = np.arange(P + 1)
            recruits = stats.binom.pmf(k, P, np.exp(-rates["c_pa"] * A)) @ stats.binom.pmf(
                adults - k, A, 1 - rates["mu_a"]
            )
            total += (
                stats.poisson.logpmf(larvae, lpa_step((L, P, A), **rates)[0])
                + stats.binom.logpmf(pupae, L, 1 - rates["mu_l"])
                + np.log(recruits)
            )
        return total

    assert fit.log_likelihood == approx(log_likelihood(fit.values))
    assert all(
        log_likelihood(fit.values | {key: fit.values[key] * by}) < fit.log_likelihood
        for key in LPA_KEYS
        for by in (0.998, 1.002)
    )


def test_a_fixed_parameter_stays_and_the_rest_are_the_least_squares(steps):
    fit = api.fit(steps, FitSettings(fixed={"b": 7}))
    L, _, A = steps.start.T
    best = optimize.least_squares(
        lambda c: np.sqrt(steps.counted[:, 0]) - np.sqrt(7 * A * np.exp(-c[0] * L - c[1] * A)),
        [0.01, 0.01],
        x_scale=0.01,
    )
    assert [fit.values[key] for key in ("b", "c_el", "c_ea")] == approx([7, *best.x], rel=1e-4)


def test_the_joint_region_lies_where_the_likelihood_has_fallen_by_its_level(steps):
    problem = FitProblem(steps, ML)
    fit = problem.solve()
    for b, c_ea in api.joint_region(problem, fit, ("b", "c_ea"))[::6]:
        edge = api.fit(steps, replace(ML, fixed={"b": b, "c_ea": c_ea}))
        assert 2 * (fit.log_likelihood - edge.log_likelihood) == approx(5.991, abs=0.01)


def test_the_bootstrap_is_seeded_and_near_the_standard_errors(steps, monkeypatch):
    problem = FitProblem(steps, FitSettings("cls", "environmental"))
    fit, runs = problem.solve(), []
    for threads in "12":
        monkeypatch.setenv("LPA_DESK_THREADS", threads)
        runs.append(api.bootstrap(problem, fit, 1000, seed=4))
    np.testing.assert_array_equal(runs[0].values, runs[1].values)
    assert runs[0].values[:, 4].std() == approx(fit.standard_errors["mu_l"], rel=0.15)


def test_failures_to_converge_are_explained_or_counted(steps, monkeypatch):
    problem = FitProblem(steps, FitSettings())
    fit = problem.solve()
    monkeypatch.setattr(solver, "_MOST_ITERATIONS", 6)
    refits = api.bootstrap(problem, fit, 200)
    assert 0 < refits.failed == 200 - len(refits.values)
    assert f"{refits.failed} failed to converge" in str(refits)
    monkeypatch.setattr(solver, "_MOST_ITERATIONS", 1)
    with pytest.raises(LpaError, match="did not converge"):
        problem.solve()


def test_the_likelihood_ratio_test_tells_strains_apart():
    plan, ours = design([], "abcdef"), api.parameter_set(None, "sensitive-cls")
    first = simulated(plan, ours)[:3]
    for other, differ in ((ours, False), (replace(ours, values=SENSITIVE_CLS | {"mu_l": 0.3}), True)):
        found = api.compare_groups(
            api.steps_of(first + simulated(plan, other, 9)[3:]), {1, 2, 3}, {4, 5, 6}, FitSettings()
        )
        assert found.degrees_of_freedom == 6
        assert (found.p_value < 0.01) == differ
        assert found.p_value == approx(stats.chi2.sf(found.statistic, 6))


@pytest.mark.parametrize(
    ("name", "poisson_binomial", "best"),
    [
        ("sensitive-cls", False, "demographic"),
        ("sensitive-ml", False, "environmental"),
        ("sensitive-cls", True, "poisson-binomial"),
    ],
)
def test_aic_picks_the_noise_that_made_the_data(name, poisson_binomial, best):
    found = api.steps_of(simulated(design([], "abcdefgh"), api.parameter_set(None, name), 0, poisson_binomial))
    scores = api.compare_noises(found, FitSettings())
    assert scores[0].noise == best
    assert len({score.steps for score in scores}) == 1


def test_diagnostics_match_a_direct_calculation(desharnais, desharnais_rows):
    study = api.study(desharnais, Selection([1, 2, 3, 4], held_out=[1]), ML)
    judged = api.assess(study.fit, study.cultures, study.steps, [1])
    (found,) = (row.statistics for row in judged.rows if (row.name, row.stage) == ("A", 0))
    states = [row[2:] for row in desharnais_rows if row[0] == "A"]
    observed = np.log([state[0] for state in states])
    r = observed[1:] - np.log([lpa_step(state, **study.fit.values)[0] for state in states[:-1]])
    c = r - r.mean()
    others = [np.delete(r, n).var() for n in range(18)]
    assert study.fit.steps == 54
    assert found.n == 18
    assert found.lag_1 == approx(c[1:] @ c[:-1] / (c @ c))
    assert found.lag_2 == approx(c[2:] @ c[:-2] / (c @ c))
    assert found.bias_p == approx(stats.ttest_1samp(r, 0).pvalue)
    assert found.r_squared == approx(1 - r @ r / (18 * observed[1:].var()))
    assert found.normality_z == approx(np.sqrt(6) * np.arctanh(stats.pearsonr(r, np.cbrt(others))[0]))
    assert found.rival_errors[0] == approx((np.diff(observed) ** 2).sum() / (r @ r))
    assert "held-out" in judged.verdict


def test_the_verdict_is_bad_for_counts_that_ignore_the_model(lab):
    random = np.random.default_rng(0)
    for culture in set_up(lab, rules=[], cultures="abc"):
        for week in range(2, 41, 2):
            count(lab, culture, week, *random.integers(20, 200, 3), None)
    study = api.study(lab, Selection([1, 2, 3], [3]), FitSettings())
    assert "does not hold" in api.assess(study.fit, study.cultures, study.steps, [3]).verdict


def test_uncertainty_is_carried_to_the_attractors():
    hunt = api.parameter_set(None, "hunt-2001")
    cultures = simulated(api.template("hunt-for-chaos"), hunt)
    problem = FitProblem(api.steps_of(cultures), FitSettings())
    fit = problem.solve()
    found = conclusions(cultures, fit.parameter_set("x"), api.bootstrap(problem, fit, 200), list(fit.estimates))
    assert [next(iter(found[n].shares)) for n in (0, 5, 6)] == ["equilibrium", "chaos", "3-cycle"]
    assert found[5].stochastic_exponent[0] < 0.049 < found[5].stochastic_exponent[1]


@pytest.mark.parametrize(
    ("rows", "settings", "words"),
    [
        ([(90, 70, 45)] * 3, FitSettings(), "Too few steps"),
        ([(90 + n, 0, 45 + n % 3) for n in range(12)], ML, "a zero has no logarithm"),
    ],
)
def test_data_that_cannot_be_fitted_are_explained(lab, rows, settings, words):
    one = set_up(lab, rules=[])[0]
    for n, row in enumerate(rows, 1):
        count(lab, one, 2 * n, *row, None)
    with pytest.raises(LpaError, match=words):
        api.study(lab, Selection([one]), settings)


@pytest.mark.parametrize(
    ("row", "key", "standing", "words"),
    [
        (lambda n: (90 + 7 * n, 0, 45 + n % 3), "mu_l", "not identified", "Pupae are zero at every census"),
        (lambda n: (90 + 7 * (n % 5), 30 + n, 50), "c_ea", "not identified", "cannot be estimated"),
        (lambda n: (50 + 7 * n, 200 + n, 45 + n % 3), "mu_l", "on its bound", "ended on its bound"),
    ],
)
def test_no_confident_number_is_given_for_what_the_data_do_not_say(lab, row, key, standing, words):
    one = set_up(lab, rules=[], start=row(0))[0]
    for n in (*range(1, 12), 14, 15):
        count(lab, one, 2 * n, *row(n), None)
    study = api.study(lab, Selection([one]), FitSettings())
    assert study.fit.standing[key] == standing
    assert (study.fit.values[key] is None) == (standing == "not identified")
    assert words in " ".join(study.notes)
    assert "1 follow a gap" in study.notes[0]


def test_a_saved_fit_goes_stale_on_a_correction_but_not_on_a_new_census(desharnais):
    study = api.study(desharnais, ALL_FOUR, ML)
    studies.save(desharnais, "ours", study)
    count(desharnais, 1, 38, 10, 200, 100, None)
    loaded, _ = studies.load(desharnais, "ours")
    assert loaded.fit == study.fit
    assert loaded.is_stale is False
    corrections.correct(desharnais, queries.census(desharnais, 3, 42), Counts(88, 30, 70, None), "copying slip")
    assert studies.load(desharnais, "ours")[0].is_stale


def test_adopting_a_fit_changes_no_instruction(desharnais):
    studies.save(desharnais, "ours", api.study(desharnais, ALL_FOUR, ML))
    one, two = set_up(desharnais)
    before = count(desharnais, one, 2, 90, 70, 45, 20)
    experiment = queries.experiments(desharnais)[1]
    experiments.edit(desharnais, experiment, replace(experiment, parameters="ours"))
    assert queries.experiments(desharnais)[1].parameters == "ours"
    assert count(desharnais, two, 2, 90, 70, 45, 20).returned == before.returned


@pytest.mark.parametrize("seed", range(5))
def test_random_hold_out_takes_half_of_treatments_of_three(seed):
    held = studies.hold_out_at_random({n: n // 3 for n in range(24)}, seed)
    assert sorted(np.bincount(np.array(held) // 3)) == [1, 1, 1, 1, 2, 2, 2, 2]


def test_random_hold_out_keeps_half_of_each_treatment():
    treatments = {n: n // 4 for n in range(12)} | {99: 9}
    held = studies.hold_out_at_random(treatments, seed=1)
    assert sorted(treatments[n] for n in held) == [0, 0, 1, 1, 2, 2]
