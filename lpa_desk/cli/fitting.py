"""The command `fit`, which fits the model to a lab's censuses, reports on the fit, and can save it."""

from collections.abc import Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lpa_desk.cli import common
from lpa_desk.cli.common import experiment_option, json_option, lab_argument, seed_option, who_option
from lpa_desk.cli.rehearse import rehearse
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import in_series

if TYPE_CHECKING:
    from lpa_desk.analysis.fitting.levels.result import LevelFit
    from lpa_desk.analysis.fitting.model_choice import ModelChoice
    from lpa_desk.analysis.fitting.noise_choice import NoiseChoice
    from lpa_desk.analysis.fitting.study import Selection, Study
    from lpa_desk.analysis.fitting.summary import Intervals
    from lpa_desk.lab.storage.lab import Lab


class _NoValueDropped(click.Command):
    """A command that refuses two values for an option that takes one. Click would keep the last, in silence."""

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        single = [each for each in self.params if isinstance(each, click.Option) and not each.multiple]
        gathering = {each.name: copy(each) for each in single if not each.is_flag}
        for option in gathering.values():
            option.multiple = True
        lenient = click.Command(self.name, params=[gathering.get(each.name, each) for each in self.params])
        given, _, mentioned = lenient.make_parser(context).parse_args(list(arguments))
        for option in gathering.values():
            if option in mentioned and len(values := dict.fromkeys(given[option.name or ""])) > 1:
                flag = option.opts[0]
                advice = "Give it once."
                if flag == "--by":
                    advice = "Fit by each in turn, or use the command compare, which takes several factors together."
                raise LpaError(f"{flag} takes one value, but was given {in_series(values)}. {advice}")
        return super().parse_args(context, arguments)


@click.command(cls=_NoValueDropped)
@lab_argument
@click.option("--method", type=click.Choice(["cls", "ml"]), help="cls by default; ml for Poisson-binomial noise.")
@click.option("--noise", type=click.Choice(["demographic", "environmental", "poisson-binomial"]), default="demographic")
@click.option(
    "--with",
    "mechanisms",
    metavar="KEY",
    multiple=True,
    help="Add a mechanism to the model: refuge, slow, fast or c_la.",
)
@experiment_option
@click.option("--culture", "cultures", metavar="NAME", multiple=True, help="Fit only these cultures.")
@click.option("--hold-out", metavar="NAME", multiple=True, help="Keep a culture for validation.")
@click.option("--hold-out-random", is_flag=True, help="Hold out half the cultures, evenly over the treatments.")
@click.option("--weeks", metavar="FROM:TO", help="Use only these weeks. Either may be left out.")
@click.option("--fix", metavar="KEY=VALUE", multiple=True, help="Hold a parameter at a value.")
@click.option("--ignore-dead", is_flag=True, help="Estimate mu_a from the live counts.")
@click.option("--profile", is_flag=True, help="Add profile-likelihood intervals (ml only).")
@click.option("--bootstrap", "refits", metavar="N", type=int, help="Add intervals from N bootstrap refits.")
@click.option("--by", "factor", metavar="FACTOR", help="Compare treatments, or the levels of a factor of the cultures.")
@click.option("--vary", metavar="KEY", multiple=True, help="With --by: a parameter that may differ. All by default.")
@click.option("--compare-noises", is_flag=True, help="Say which noise model suits the counts.")
@click.option("--compare-models", is_flag=True, help="Say which of the optional mechanisms the counts call for.")
@click.option("--amend-natural-rates", is_flag=True, help="Give larval adjustment this fit's, from the next census.")
@click.option("--save", "name", metavar="NAME", help="Keep the fit in LAB; with --by, also a set NAME-LEVEL for each.")
@seed_option
@who_option
@json_option
def fit(
    lab_path: Path,
    method: str | None,
    noise: str,
    fix: tuple[str, ...],
    ignore_dead: bool,
    profile: bool,
    refits: int | None,
    name: str | None,
    who: str,
    as_json: bool,
    factor: str | None = None,
    vary: tuple[str, ...] = (),
    compare_noises: bool = False,
    amend_natural_rates: bool = False,
    mechanisms: tuple[str, ...] = (),
    compare_models: bool = False,
    **which_steps: Any,
) -> None:
    """Fit the LPA model to the lab's censuses, and say whether it holds."""
    from lpa_desk.analysis.fitting import model_choice, study
    from lpa_desk.analysis.fitting.bootstrap import bootstrap
    from lpa_desk.analysis.fitting.levels.by_factor import fit_by
    from lpa_desk.analysis.fitting.noise_choice import choose_noise
    from lpa_desk.analysis.fitting.profile import profiles
    from lpa_desk.analysis.fitting.result import FitSettings
    from lpa_desk.analysis.fitting.summary import Intervals
    from lpa_desk.lab.storage.lab import Lab

    if vary and factor is None:
        raise LpaError("--vary needs groups to compare. Add --by treatment, or --by and a factor's name.")
    method = method or ("ml" if noise == "poisson-binomial" else "cls")
    settings = FitSettings(method, noise, _fixed(fix), not ignore_dead, [key.strip() for key in mechanisms])
    with Lab(lab_path, who) as lab, common.progress_shown("Fitting") as progress:
        found = study.study(lab, _selection(lab, **which_steps), settings)
        by_level = None if factor is None else fit_by(lab, found, factor, [key.strip() for key in vary], progress)
        intervals = Intervals.of(
            found.fit,
            profiles(found.problem(), found.fit, progress) if profile else {},
            None if refits is None else bootstrap(found.problem(), found.fit, refits, which_steps["seed"], progress),
        )
        output = _FitOutput(found, intervals)
        if compare_noises:
            output.add_noises(choose_noise(found.fitted_steps, settings, progress))
        if compare_models:
            interval_days = found.cultures[0].interval_days
            output.add_models(model_choice.compare_models(found.fitted_steps, settings, progress, interval_days))
        if by_level:
            output.add_levels(by_level)
        with lab.all_or_nothing() if name is not None else nullcontext():
            if name is not None:
                _save(lab, name, found, intervals, by_level, output)
            _offer_natural_rates(lab, found, amend_natural_rates, output)
    common.show(as_json, output.data, output.lines)


class _FitOutput:
    """The JSON and the text of `fit`, built side by side."""

    def __init__(self, found: "Study", intervals: "Intervals") -> None:
        from lpa_desk.analysis.fitting.assessment import assess
        from lpa_desk.analysis.fitting.fit_report import notes_on
        from lpa_desk.analysis.fitting.model_choice import meanings
        from lpa_desk.analysis.fitting.summary import estimate_rows

        fit = found.fit
        notes = [*meanings(fit, found.cultures[0].interval_days), *notes_on(found, intervals)]
        judged = assess(fit, found.cultures, found.steps, found.selection.held_out)
        kept = ("steps", "left_out", "standing", "standard_errors", "sigma", "log_likelihood")
        self.data: dict[str, Any] = {"parameters": fit.values, **{key: getattr(fit, key) for key in kept}}
        self.data |= {"model": fit.settings.model_name, "with": fit.settings.mechanisms}
        self.data |= {"intervals": asdict(intervals), "notes": notes}
        self.data |= {"verdict": judged.verdict, "findings": judged.findings, "drift": [*map(asdict, judged.drifts)]}
        rows = estimate_rows(fit, intervals, labelled=True)
        estimates = [f"  {label:30}{value:11}{'  '.join(filter(None, rest))}" for label, value, *rest in rows]
        self.lines = [f"{fit.settings}; {fit.steps} steps.", *estimates, *notes, judged.verdict, *judged.findings]

    def add_noises(self, choice: "NoiseChoice") -> None:
        from lpa_desk.analysis.fitting.noise_choice import NOISE_COLUMNS

        self.data["noises"] = choice.to_table()
        self.lines += ["", *choice.findings, *common.aligned([NOISE_COLUMNS, *choice.rows()])]

    def add_models(self, choice: "ModelChoice") -> None:
        from lpa_desk.analysis.fitting.model_choice import MODEL_COLUMNS

        self.data |= choice.to_table()
        self.lines += ["", *choice.findings, *common.aligned([MODEL_COLUMNS, *choice.rows()])]
        self.note(*choice.notes)
        if choice.best != self.data["with"]:
            flags = " ".join(f"--with {key}" for key in choice.best)
            self.note(f"To see or save the chosen model, fit again {f'using {flags}' if flags else 'without --with'}.")

    def add_levels(self, found: "LevelFit") -> None:
        from lpa_desk.analysis.fitting.levels.result import LEVEL_COLUMNS

        self.data |= found.to_table()
        self.lines += ["", found.answer, *common.aligned([LEVEL_COLUMNS, *found.rows()]), *found.findings]
        self.note(*found.notes)

    def note(self, *notes: str) -> None:
        self.data["notes"] += notes
        self.lines += notes


def _fixed(texts: Sequence[str]) -> dict[str, float]:
    """Parse the arguments of --fix, and refuse two values for one parameter."""
    fixed: dict[str, float] = {}
    for text in texts:
        ((key, value),) = common.values([text], "--fix").items()
        if key in fixed and fixed[key] != value:
            raise LpaError(f"--fix was given two values for {key}. Give it one.")
        fixed[key] = value
    return fixed


def _save(
    lab: "Lab", name: str, found: "Study", intervals: "Intervals", by_level: "LevelFit | None", output: _FitOutput
) -> None:
    from lpa_desk.analysis.fitting import study
    from lpa_desk.analysis.fitting.levels.by_factor import save_levels

    study.check_name_is_free(lab, name.strip())
    if by_level:
        names = output.data["level_sets"] = save_levels(lab, name, found, by_level)
        output.note(f"The levels are saved as the sets {', '.join(names.values())}.")
    study.save(lab, name, found, intervals)


def _offer_natural_rates(lab: "Lab", found: "Study", amend: bool, output: _FitOutput) -> None:
    """Report the larval adjustment rules whose natural rates differ from the fit's, and amend them if asked to."""
    from lpa_desk.analysis.fitting import rate_amendments

    offered = rate_amendments.amendments(lab, found)
    if amend and offered:
        rate_amendments.amend(lab, offered)
        output.note(*(f"Amended {each}" for each in offered))
    elif amend:
        output.note("Nothing was amended: no rule that is still to run has natural rates that differ from this fit's.")
    elif offered:
        output.note(*(f"--amend-natural-rates would amend {each}" for each in offered))


def _selection(
    lab: "Lab",
    experiment: str | None,
    cultures: tuple[str, ...],
    hold_out: tuple[str, ...],
    hold_out_random: bool,
    weeks: str | None,
    seed: int,
) -> "Selection":
    """Return the cultures and days to fit, and the cultures to hold out, that the options choose."""
    from lpa_desk.analysis.fitting.study import NONE_TO_HOLD_OUT, Selection, hold_out_at_random
    from lpa_desk.lab.records import queries

    held = [queries.find_culture(lab, name, experiment) for name in hold_out]
    if cultures:
        chosen = [queries.find_culture(lab, name, experiment) for name in cultures]
    else:
        chosen = queries.cultures(lab, queries.find_experiment(lab, experiment).id)
    treatments = {culture.id: culture.treatment_id for culture in [*chosen, *held]}
    held_ids = {culture.id for culture in held}
    if hold_out_random:
        held_ids.update(hold_out_at_random(treatments, seed))
        if not held_ids:
            click.echo(NONE_TO_HOLD_OUT, err=True)
    first_day, last_day = common.days_in(weeks)
    return Selection(list(treatments), sorted(held_ids), first_day or 0, last_day, seed)


COMMANDS = (fit, rehearse)
