"""Offering to give a rule the natural rates that a fit found."""

from PySide6.QtWidgets import QWidget

from lpa_desk.analysis.fitting import natural_rates
from lpa_desk.analysis.fitting.natural_rates import Amendment
from lpa_desk.analysis.fitting.study import Study
from lpa_desk.analysis.fitting.summary import LABELS
from lpa_desk.gui.keyboard.pace import Pause
from lpa_desk.gui.widgets.basics import check_box, column, paragraph
from lpa_desk.gui.widgets.forms import STAY_OPEN, FormDialog, tell, text_field
from lpa_desk.gui.widgets.tables import Table
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.protocol.schedule import week_name
from lpa_desk.support.quantity import plain

_TITLE = "Amend the rule's natural rates"
_COLUMNS = ("Natural rate", "Old", "New", "Achieved now", "Target")
_INTRO = (
    "The rule works out how many larvae to leave from the beetles' natural rates. With this fit's, it should reach its "
    "targets. That changes the instructions from the next census on; stored censuses keep theirs."
)


def ask_to_amend_rates(parent: QWidget, lab: Lab, study: Study) -> FormDialog:
    """Shows old and new, and stores nothing until it is confirmed. Call it through `OpenLab.signed`."""
    if study.is_stale:
        return tell(parent, _TITLE, "This fit is stale: its counts have been corrected since. Fit again first.")
    offered = natural_rates.amendments(lab, study)
    if not offered:
        return tell(parent, _TITLE, "No rule that is still to run has natural rates that differ from this fit's.")
    dialog = FormDialog(parent, _TITLE, _INTRO, "Amend")
    dialog.setMinimumWidth(640)
    reason = dialog.add("Why", text_field("Why", natural_rates.REASON))
    boxes = [check_box(_caption(each), checked=True) for each in offered]
    dialog.body.addLayout(column(_rates_table(offered), paragraph("Amend these treatments:"), *boxes))

    since_shown = Pause()

    def store() -> object:
        if not since_shown.is_over:  # a doubled Enter would amend before old and new were seen
            return STAY_OPEN
        chosen = [each for each, box in zip(offered, boxes, strict=True) if box.isChecked()]
        natural_rates.amend(lab, chosen, reason.text())
        return None

    return dialog.ask(store)


def _caption(amendment: Amendment) -> str:
    name = amendment.treatment.name[:60].replace("&", "&&")  # a lone & would be a shortcut
    return f"{name}, from {week_name(amendment.from_day)}"


def _rates_table(offered: list[Amendment]) -> Table:
    rows = [
        (LABELS[rate.key], plain(rate.assumed), plain(rate.fitted), f"{rate.achieved:.4g}", plain(rate.target))
        for rate in dict.fromkeys(rate for each in offered for rate in each.rates)
    ]
    table = Table("Old and new natural rates")
    table.fill(_COLUMNS, rows)
    table.fit_rows(len(rows))
    return table
