"""The dialog that corrects a census. For a finished bottle it first asks whatever is needed to know what it holds."""

import datetime as dt
from functools import partial
from itertools import zip_longest

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.warning.plausibility import doubts
from lpa_desk.gui.census.count_fields import CountRow
from lpa_desk.gui.census.own_fields import FieldRow
from lpa_desk.gui.census.questions import HOW_TO_CHOOSE
from lpa_desk.gui.census.went_back import WentBackFields
from lpa_desk.gui.widgets.basics import Button, check_box, column, label, panel, paragraph, row
from lpa_desk.gui.widgets.dates import DateField
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog, reason_field, tell, text_field
from lpa_desk.lab.bench import notices
from lpa_desk.lab.bench.drafts import Draft
from lpa_desk.lab.records import censuses, correction_outcomes, corrections, fields, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.schedule import week_name
from lpa_desk.protocol.states import Bottle, Counts

_MOST_ANSWERS = 3
_REASONS = ("Typing slip", "Recounted", "Checked against the paper sheet")
_IF_THE_SAME = "If nothing changes, your reason is kept as a note."


def whose(lab: Lab, census: Census) -> str:
    """Return a phrase such as "culture 7, week 12"."""
    return f"culture {queries.distinct_name(lab, census.culture_id)}, {week_name(census.day)}"


class CorrectionDialog(FormDialog):
    def __init__(self, parent: QWidget, lab: Lab, census: Census, typed: Draft | None = None) -> None:
        is_done = census.status == "done"
        effect = "a stage that no step touched follows it" if is_done else "the steps are worked out afresh"
        intro = f"The old values stay in the history. If a count changes, {effect}. {_IF_THE_SAME}"
        super().__init__(parent, f"Correct {whose(lab, census)}", intro, "Correct")
        typed, treatment = typed or Draft(), queries.treatment_of(lab, census.culture_id)
        self._lab, self._census = lab, census
        self._flour_g = census.flour_g or treatment.orders(census.day).flour_g
        self._answered: dict[str, int | None] = {}
        self._open: correction_outcomes.OpenStage | None = None
        self._shown_date = census.date or dt.date.today()
        self.counts = CountRow()
        self.reason = reason_field(_REASONS)
        self.date = DateField("Counted on", self._shown_date)
        self.counts.show_counts(census.counted)
        self.counts.show_texts([new or old for old, new in zip_longest(self.counts.texts, typed.texts)])
        self.own, texts = FieldRow(after=self.counts), census.field_values | dict(typed.fields)
        asked, known = treatment.experiment.asked_fields(), fields.of_census(lab, treatment.experiment, census)
        self.own.offer([field for field in known if field in asked or field.name in texts], texts)
        self.own.completed.connect(self.reason.setFocus)
        self.went_back = WentBackFields()
        self.went_back.completed.connect(self.confirm.click)
        self.also = check_box("What went back was recorded wrongly too", action=self._offer_went_back)
        details = row(label("Why"), (self.reason, 1), label("Counted on"), self.date)
        self.counter = text_field("Counted by", census.technician)
        credit = panel(row(label("Counted by"), (self.counter, 1)))
        self._editing = panel(column(self.counts, self.own, details, credit, self.also, self.went_back))
        self._question = paragraph("", "lead")
        self.answers = [Button("", partial(self._answer, place)) for place in range(_MOST_ANSWERS)]
        self._asking = panel(column(self._question, *self.answers, spacing=10))
        self.body.addLayout(column(self._editing, self._asking))
        credit.setVisible(census.entered == "paper")
        self.went_back.hide()
        self._asking.hide()
        self.also.setVisible(is_done)
        self.ask(self._correct)

    def _offer_went_back(self) -> None:
        left = correction_outcomes.outcome_of(self._lab, self._census, self._typed_or_stored())
        self.went_back.show_bottle(Bottle(left.returned, self._flour_g))
        self.went_back.setVisible(self.also.isChecked())
        self.fit_content()

    def _typed_or_stored(self) -> Counts:
        return Counts(*self.counts.counts()) if self.counts.is_complete else self._census.counted

    def _correct(self) -> object:
        lab, census = self._lab, self._census
        counts, date = Counts(*self.counts.counts()), self.date.value
        values = self.own.changes_from(census.field_values)
        reason = censuses.check_reason(self.reason.currentText())
        asked = doubts(lab, census.culture_id, census.day, counts) if counts != census.counted else []
        if not self._answered:
            self.question_once(counts, asked)
        went_back = self.went_back.bottle() if self.also.isChecked() else None
        if census.status == "done" and went_back is None and counts != census.counted:
            left = correction_outcomes.outcome_of(lab, census, counts)
            if unanswered := [each for each in left.open_stages if each.stage not in self._answered]:
                self._ask_about(unanswered[0])
                return STAY_OPEN
            went_back = Bottle(left.returned._replace(**self._answered), self._flour_g) if self._answered else None
        new_date = None if date == self._shown_date else date
        counted_by = self.counter.text()
        result = corrections.correct(lab, census, counts, reason, new_date, went_back, asked, counted_by, values)
        if census.status == "done" and result.affects_bottle:
            text, parent = "\n\n".join([result.effect, *notices.changed_orders(lab)]), self.parentWidget() or self
            self.accepted.connect(lambda: tell(parent, "Corrected", text))
        return None

    def _ask_about(self, stage: correction_outcomes.OpenStage) -> None:
        """Ask about one stage. Every answer is in view and none has the focus, so a stray Enter chooses nothing."""
        self._open = stage
        self._question.setText(f"{stage.question} The next census starts from this.\n{HOW_TO_CHOOSE}")
        for button, words in zip_longest(self.answers, stage.answers.values()):
            button.setText(words or "")
            button.setVisible(words is not None)
        self._asking.show()
        self._question.setFocus()
        for part in (self._editing, self.confirm):
            part.hide()
        self.leave.setText("Cancel the whole correction")
        self.fit_content()

    def _answer(self, place: int) -> None:
        if self._open:
            self._answered[self._open.stage] = list(self._open.answers)[place]
            self.confirm.click()
