"""What is left to do after earlier steps, and the schedule's arithmetic. Values are worked by hand."""

import datetime as dt
from dataclasses import replace

import pytest

from lpa_desk.protocol.instruction import Instruction, Step, carry_out, steps_between
from lpa_desk.protocol.schedule import Schedule, week_of
from lpa_desk.protocol.states import Counts, State

FLOUR = Step("flour", None, 20)
FROM_STOCK = Step("remove-all", "A", 45), Step("add", "A", 40)


def instruction_for(counted, returned, replace_adults=False):
    steps = steps_between(State(*counted), State(*returned), 20, replace_adults)
    return Instruction(None, Counts(*counted, 0), State(*returned), State(*returned), 20, steps, (), ())


@pytest.mark.parametrize(
    ("adults", "steps"),
    [(45, FROM_STOCK), (1, (Step("remove-all", "A", 1), FROM_STOCK[1])), (0, FROM_STOCK[1:])],
)
def test_stock_replacement_takes_out_every_adult_that_there_is(adults, steps):
    assert instruction_for((9, 8, adults), (9, 8, 40), replace_adults=True).steps == (*steps, FLOUR)


@pytest.mark.parametrize(
    ("done", "left"),
    [
        ((Step("remove", "A", 5), FLOUR), (Step("remove-all", "A", 40), FROM_STOCK[1])),
        ((*FROM_STOCK, FLOUR), ()),
        ((FROM_STOCK[0], Step("add", "A", 30), FLOUR), (Step("add", "A", 10),)),
        ((Step("flour", None, 12), *FROM_STOCK, FLOUR), ()),
        ((FLOUR, *FROM_STOCK, Step("flour", None, 12)), (FLOUR,)),
    ],
)
def test_adults_are_replaced_once_and_flour_given_once(done, left):
    assert instruction_for((9, 8, 45), (9, 8, 40), replace_adults=True).after(done).steps == left


def test_a_stage_that_was_made_up_is_known_though_it_was_not_counted():
    made_up = (FLOUR, Step("make-up-to", "A", 40))
    assert carry_out(made_up, State(9, None, None)) == (9, None, 40)
    left = instruction_for((9, None, None), (9, None, None)).after(made_up)
    assert left.returned == (9, None, 40)
    assert left.steps == ()


def test_an_instruction_comes_back_whole_from_the_file():
    whole = replace(
        instruction_for((9, 8, 45), (9, 8, 40)), applied=("adult-mortality",), doubts=("Odd?",), earlier=FROM_STOCK
    )
    assert Instruction.from_json(whole.to_json()) == whole
    assert '"REMOVE 5 adults"' in whole.to_json()


def test_a_schedule_with_an_offset_a_holiday_and_no_end():
    start = dt.date(2026, 1, 5)
    late = Schedule(start, 8).through(31)
    assert list(late.days()) == [3, 17, 31, 45]
    assert late.after(3) == 17
    assert late.after(16) == 17
    assert list(Schedule(start, 4).days()) == list(Schedule(start, None).days(28)) == [0, 14, 28]
    moved = Schedule(start, 8, shifts=((28, 6),))
    assert [moved.nearest(start + dt.timedelta(days)) for days in (7, 8, 24, 25, 41, 42)] == [0, 14, 14, 28, 28, 42]
    assert [days for days in range(9, 20) if not moved.is_far_from_a_step(days)] == list(range(11, 18))
    assert [repr(week_of(day)) for day in (14, 17, 56)] == ["2", "2.43", "8"]
