"""Whether a finished census is a departure from its protocol. This is the one definition of `Census.deviated`.

A census is a departure if what was returned to the bottle differs from what the protocol gives for the true counts.
The cause does not matter: it may be a skipped step, a mishap, or an order that was worked out from a mistyped count.
"""

from lpa_desk.lab.records import history, queries
from lpa_desk.lab.storage.lab import Lab
from lpa_desk.lab.values import Census
from lpa_desk.protocol.apply import instruct
from lpa_desk.protocol.instruction import Instruction
from lpa_desk.protocol.states import STAGES, Bottle, State


def judged(lab: Lab, census: Census) -> Census:
    """Return a finished census with `deviated` set. It is left as it is where no protocol is known for it."""
    due = due_by_protocol(lab, census)
    if due is None:
        return census
    stages = zip(census.returned, due.returned, strict=True)
    animals_differ = any(wanted is not None and returned != wanted for returned, wanted in stages)
    flour_differs = census.flour_g is not None and census.flour_g != due.flour_g
    return census._replace(deviated=animals_differ or flour_differs)


def due_by_protocol(lab: Lab, census: Census) -> Bottle | None:
    """Return what the protocol gives for a census's counts. A stage is None where the counts do not settle it."""
    if census.is_set_up:
        return _planned_start(lab, census)
    treatment = queries.treatment_of(lab, census.culture_id)
    orders = queries.orders_of(lab, census, treatment)
    previous = queries.previous_bottle(lab, census.culture_id, census.day, treatment)
    if shown := queries.instruction(lab, census):
        due = instruct(orders, _corrected_previous(shown, previous), census.counted)
        return Bottle(due.returned, due.flour_g)
    if not orders.rules:  # an imported culture may have had a protocol that the lab file does not know
        return None
    flour_g = census.flour_g or orders.flour_g
    if census.applied is not None or census.returned != census.counted.living:
        return Bottle(instruct(orders, previous, census.counted).returned, flour_g)
    # The import gave only what was returned, so a rule can be checked only if it does without that stage's count.
    if orders.adjustments:  # their conditions may rest on another stage's count, which is just as unknown
        return None
    without_count = (instruct(orders, previous, census.counted._replace(**{stage: None})) for stage in STAGES)
    return Bottle(State(*(due.returned[place] for place, due in enumerate(without_count))), flour_g)


def _planned_start(lab: Lab, census: Census) -> Bottle | None:
    designed = next(iter(history.versions_of(lab, census)), census)
    if designed.import_id is not None or designed.flour_g is None:
        return None
    return Bottle(designed.returned, designed.flour_g)


def _corrected_previous(shown: Instruction, previous_now: Bottle | None) -> Bottle | None:
    """Return the previous bottle as the instruction knew it, with any corrections that have been made since.

    What was unknown that day stays unknown, because the protocol then said to leave those stages as counted.
    """
    if shown.previous is None or previous_now is None:
        return shown.previous
    stages = zip(shown.previous.returned, previous_now.returned, strict=True)
    return Bottle(State(*(then if None in (then, now) else now for then, now in stages)), previous_now.flour_g)
