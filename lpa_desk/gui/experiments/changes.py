"""Dialogs that change a running experiment. None of them alters an old record."""

import datetime as dt
from contextlib import suppress
from dataclasses import replace

from PySide6.QtWidgets import QComboBox, QCompleter, QWidget

from lpa_desk.gui.experiments.protocol_form import ProtocolForm
from lpa_desk.gui.experiments.treatment_form import USUAL_START, StartFields
from lpa_desk.gui.widgets.basics import STRETCH, Choice, check_box, column, named, scrolling
from lpa_desk.gui.widgets.dates import DateField
from lpa_desk.gui.widgets.forms import FormDialog, NumberField, reason_field, tell, text_field
from lpa_desk.lab.records import bottle_numbers, experiments, factors, queries, saved
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Culture, Experiment, Treatment
from lpa_desk.protocol.design import check_name
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.schedule import SHIFT, WEEK, WEEKS, day_of, week_name, week_of
from lpa_desk.support.errors import LpaError
from lpa_desk.support.quantity import plain


def edit_experiment(parent: QWidget, lab: Lab, experiment: Experiment, today: dt.date) -> None:
    schedule = experiment.schedule
    # An undated import is offered the start that makes its next census due today.
    suggested = today - dt.timedelta(days=_next_census_day(lab, experiment))
    intro = "The parameter set changes predictions and warnings, never instructions."
    dialog = FormDialog(parent, "Edit the experiment", intro)
    name = dialog.add("Name", text_field("Experiment name", experiment.name))
    running = dialog.add("", check_box("On the Census worklist", experiment.running))
    start = dialog.add("Week 0 was on", DateField("Date of week 0", schedule.start or suggested))
    weeks = dialog.add("Length in weeks", NumberField(WEEKS, schedule.weeks, "no end"))
    parameters = dialog.add("Predict with", Choice("Parameter set", saved.parameter_set_names(lab)))
    parameters.choose(experiment.parameters)

    def store() -> None:
        dated = schedule.start or running.isChecked() or start.value != suggested
        length = weeks.optional()
        planned = replace(schedule, start=start.value if dated else None, weeks=None if length is None else int(length))
        wanted = replace(
            experiment, name=name.text(), parameters=parameters.value, schedule=planned, running=running.isChecked()
        )
        experiments.edit(lab, experiment, wanted)

    dialog.ask(store)


def shift_dates(parent: QWidget, lab: Lab, experiment: Experiment) -> None:
    intro = "For a holiday. The weeks keep their numbers, rules and flour. The opposite shift takes it back."
    dialog = FormDialog(parent, f"Move the due dates of {experiment.name}", intro, "Move")
    days = dialog.add("Days later (− for earlier)", NumberField(SHIFT))
    week = dialog.add("From week", NumberField(WEEK, week_of(_next_census_day(lab, experiment))))
    reason = dialog.add("Why", reason_field(["Holiday"]))

    def store() -> None:
        wanted = day_of(week.number()), int(days.number())
        dialog.question_once(wanted, experiments.shift_warnings(experiment, *wanted))
        experiments.shift(lab, experiment, *wanted, reason.currentText())

    dialog.ask(store)


def amend(parent: QWidget, lab: Lab, treatment: Treatment) -> None:
    intro = "It applies to censuses recorded from now on. Those already stored keep their instructions."
    dialog = FormDialog(parent, f"Amend the protocol of {treatment.name}", intro, "Amend")
    week = dialog.add("From week", NumberField(WEEK, week_of(_next_census_day(lab, treatment.experiment))))
    reason = dialog.add("Why", text_field("Why"))
    protocol = _add_protocol_form(dialog, treatment.versions[-1].protocol, treatment.experiment)

    def follow_week() -> None:
        with suppress(LpaError):  # a half-typed week is refused when the dialog is confirmed
            protocol.follow_schedule(treatment.experiment.schedule, day_of(week.number()))

    follow_week()
    week.textChanged.connect(lambda: follow_week())
    dialog.ask(lambda: experiments.amend(lab, treatment, day_of(week.number()), protocol.protocol(), reason.text()))


def choose_parameter_set(parent: QWidget, lab: Lab, treatment: Treatment) -> None:
    intro = "For another strain, say. It changes predictions and warnings, never instructions."
    dialog = FormDialog(parent, f"The parameter set of {treatment.name}", intro)
    options = {None: f"The experiment's: {treatment.experiment.parameters}"}
    names = {name: name for name in saved.parameter_set_names(lab)}
    chosen = dialog.add("Predict with", Choice("Parameter set", options | names))
    chosen.choose(treatment.own_parameters)
    dialog.ask(lambda: experiments.predict_with(lab, [treatment], chosen.value))


def add_treatment(parent: QWidget, lab: Lab, experiment: Experiment) -> None:
    dialog = FormDialog(parent, "Add a treatment", "Then add cultures to it, or move imported ones there.", "Add")
    name = dialog.add("Name", text_field("Treatment name"))
    start = dialog.add("Each starts with", StartFields(USUAL_START))
    protocol = _add_protocol_form(dialog, Protocol(), experiment)
    dialog.ask(lambda: experiments.add_treatment(lab, experiment.id, name.text(), start.state(), protocol.protocol()))


def rename(parent: QWidget, lab: Lab, renamed: Treatment | Culture) -> None:
    dialog = FormDialog(parent, f"Rename {renamed.name}", "Its records and printed labels stay with it.", "Rename")
    name = dialog.add("New name", text_field("New name", renamed.name))
    if isinstance(renamed, Treatment):
        dialog.ask(lambda: experiments.rename_treatment(lab, renamed, name.text()))
    else:
        dialog.ask(lambda: experiments.rename_culture(lab, renamed, name.text()))


def add_culture(parent: QWidget, lab: Lab, treatment: Treatment, today: dt.date) -> None:
    intro = "It joins the experiment's schedule and flour list."
    dialog = FormDialog(parent, f"Add a culture to {treatment.name}", intro, "Add")
    siblings = [each.name for each in queries.cultures(lab, treatment.experiment.id)]
    name = dialog.add("Name", text_field("Culture name", bottle_numbers.next_free(lab, siblings)))
    week = dialog.add("Set up in week", NumberField(WEEK, week_of(treatment.experiment.schedule.nearest(today))))
    start = dialog.add("Starts with", StartFields(USUAL_START if None in treatment.start else treatment.start))

    def store() -> None:
        day = day_of(week.number())
        elsewhere = {name.text().strip()}.difference(siblings)  # a sibling's name is refused outright
        dialog.question_once(elsewhere, bottle_numbers.clashes(lab, elsewhere))
        added = experiments.add_culture(lab, treatment.id, name.text(), day, start.state())
        flour = plain(queries.treatment_of(lab, added.id).orders(day).flour_g)
        instruction = f"In {week_name(day)}, put {start.state()} into {flour} g of fresh flour."
        tell(parent, f"Set up culture {added.name}", instruction)

    dialog.ask(store)


def end_or_resume(parent: QWidget, lab: Lab, culture: Culture) -> None:
    if culture.end_reason is None:
        dialog = FormDialog(parent, f"End culture {culture.name}", "It leaves the worklist. Its records stay.", "End")
        reason = dialog.add("Why", reason_field(["died out", "contaminated", "bottle lost"]))
        dialog.ask(lambda: experiments.end_culture(lab, culture, reason.currentText()))
    else:
        dialog = FormDialog(parent, f"Resume culture {culture.name}", "It goes back on the worklist.", "Resume")
        reason = dialog.add("Why", reason_field(["ended by mistake"]))
        dialog.ask(lambda: experiments.resume_culture(lab, culture, reason.currentText()))


def move_cultures(parent: QWidget, lab: Lab, cultures: list[Culture], treatments: list[Treatment]) -> None:
    intro = "Their next censuses follow that treatment's protocol, and imported counts are taken to have followed it."
    dialog = FormDialog(parent, f"Move {_listed(cultures)}", intro, "Move")
    target = dialog.add("To treatment", Choice("Treatment", {each.id: each.name for each in treatments}))
    reason = dialog.add("Why", reason_field(["sorting imported cultures into treatments"]))
    dialog.ask(lambda: experiments.move_cultures(lab, cultures, target.value, reason.currentText()))


def set_factor(parent: QWidget, lab: Lab, cultures: list[Culture], experiment: Experiment) -> None:
    intro = (
        "A factor is what tells cultures apart besides their treatment, such as flour or strain. "
        "Fit can then say which rates it changed. A blank level takes it away."
    )
    dialog = FormDialog(parent, f"Set a factor for {_listed(cultures)}", intro)
    known = factors.of_experiment(lab, experiment.id)
    name = dialog.add("Factor", named(QComboBox(editable=True), "Factor"))
    level = dialog.add("Level", named(QComboBox(editable=True), "Level"))

    def offer_levels() -> None:
        levels = known.get(factors.spelling(name.currentText(), known) or "", {})
        own = {levels.get(culture.id, "") for culture in cultures}
        level.clear()
        level.addItems(list(dict.fromkeys(levels.values())))
        level.setCurrentText(own.pop() if len(own) == 1 else "")

    def store() -> None:
        chosen = factors.spelling(name.currentText(), known) or check_name(name.currentText(), "factor")
        if not level.currentText().strip() and not any(each.id in known.get(chosen, {}) for each in cultures):
            raise LpaError(f'Type the level of {chosen} that these cultures have, such as "bleached".')
        factors.assign(lab, chosen, {culture.id: level.currentText() for culture in cultures})

    for field in (name, level):
        field.setCompleter(QCompleter(field))  # an empty one, since Qt's own would complete the level 1 to 10
    name.addItems(list(known))
    name.setCurrentIndex(-1)
    name.currentTextChanged.connect(lambda: offer_levels())
    dialog.ask(store)


def _next_census_day(lab: Lab, experiment: Experiment) -> int:
    return experiment.schedule.after(queries.last_day(lab, experiment.id))


def _listed(cultures: list[Culture]) -> str:
    return ", ".join(culture.name for culture in cultures[:10]) + (", …" if len(cultures) > 10 else "")


def _add_protocol_form(dialog: FormDialog, protocol: Protocol, experiment: Experiment) -> ProtocolForm:
    made = ProtocolForm(protocol)
    made.follow_schedule(experiment.schedule)
    dialog.body.addWidget(scrolling(column(made, STRETCH)))
    dialog.resize(1020, 700)
    return made
