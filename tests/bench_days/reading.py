"""Making sense of the words on the screen and on the printed sheet."""

import html
import math
import re
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from tests.bench_days.arithmetic import STAGES, adjust, half_up, is_inside
from tests.bench_days.bottles import Move

_ANIMALS = r"(?P<number>\d+) (?P<stage>larva|pupa|adult)[es]?"
_MOVES = {
    "remove": (f"REMOVE {_ANIMALS}", f"{_ANIMALS} taken out"),
    "add": (f"ADD {_ANIMALS} from stock", f"{_ANIMALS} added from stock"),
    "count in": (f"PUT BACK exactly {_ANIMALS}", f"exactly {_ANIMALS} put back"),
    "remove all": (r"REMOVE ALL (?P<stage>adult)s \(.*\): stock replacement", "all the (?P<stage>adult)s taken out"),
}
_FLOUR = (r"(?:REPLACE the [\d.]+ g with )?([\d.]+) g fresh flour", r"([\d.]+) g flour given")
ORDER_WORDS = re.compile(r"REMOVE|ADD \d|PUT BACK|fresh flour")


class Asks(Enum):
    """Each by the words that give it away."""

    WHICH_WEEK = "has no record. What happened?"
    EARLY = "It is not part of today's work."
    EARLIER_STEPS = "Were those steps carried out on this bottle?"
    WENT_BACK = "What went back into the bottle that day?"
    COUNTS = "Enter moves on."
    DONE = "I did something else"
    NOTHING = ""


class Screen(NamedTuple):
    culture: str
    week: int
    words: str
    """Everything on the bottle's panel but its numbered steps."""
    steps: tuple
    buttons: tuple

    @property
    def asks(self):
        everything = "\n".join([self.words, *self.buttons])
        return next(each for each in Asks if each.value in everything)

    @property
    def is_from_paper(self):
        return "From paper" in self.words

    def button(self, pattern):
        return next((text for text in self.buttons if re.match(pattern, text)), None)

    def past_steps(self, lead):
        """The list that follows these words."""
        found = re.search(rf"{lead}: (.*)\.$", self.words, re.MULTILINE)
        return read_steps(found[1].split(", ") if found else (), past=True)


class Steps(NamedTuple):
    moves: list
    flour: float | None


def read_steps(lines, past=False):
    moves, flour = [], None
    for line in lines:
        if weight := re.fullmatch(_FLOUR[past], line):
            flour = float(weight[1])
        elif past and (left := re.fullmatch(f"{_ANIMALS} recounted", line)):
            moves.append(Move("count in", left["stage"][0].upper(), int(left["number"])))
            flour = None
        else:
            moves.append(_read_move(line, past))
    return Steps(moves, flour)


def _read_move(line, past):
    for verb, wordings in _MOVES.items():
        if found := re.fullmatch(wordings[past], line):
            return Move(verb, found["stage"][0].upper(), int(found.groupdict().get("number", 0)))
    raise AssertionError(f"Nobody could follow this step: {line}")


def stage_asked_about(question):
    return re.search("What was done with the (larvae|pupae|adults)", question)[1][0].upper()


def number_left_by(answer):
    found = re.search(r"(?:holds|^Exactly) (\d+)", answer)
    return found and int(found[1])


class SheetRow(NamedTuple):
    lines: list
    flour: float | None

    @property
    def has_blanks(self):
        return "____" in self.lines[0]


def read_sheet(page):
    """By culture."""
    head, body = page.split("</thead>")
    columns = re.findall("<th [^>]*>(.*?)</th>", head)
    rows = {}
    for row in re.findall("<tr>(?!<td colspan)(.*?)</tr>", body):  # a row of one cell holds earlier notes
        cells = dict(zip(columns, re.findall("<td[^>]*>(.*?)</td>", row), strict=True))
        lines = [html.unescape(line).replace("\N{NO-BREAK SPACE}", " ") for line in cells["To go back"].split("<br>")]
        rows[cells["Culture"]] = SheetRow(lines, float(cells["Flour (g)"]) if cells["Flour (g)"] else None)
    return rows


def read_set_up(row):
    numbers = re.fullmatch(r"Set up with (\d+) larvae · (\d+) pupae · (\d+) adults", row.lines[0]).groups()
    return [Move("add", stage, int(number)) for stage, number in zip(STAGES, numbers, strict=True)]


def work_by_hand(row, counted, last_time):
    """What the sheet says is to go back, and whether as stock adults. `last_time` fills in its blanks, if any."""
    state, from_stock = {stage: counted[stage] for stage in STAGES}, False
    regulated = None
    for line in row.lines[row.has_blanks :]:
        if line.startswith("Then"):
            regulated = regulated or dict(state)
        if re.match(r"(All|Larvae:|Adults:) as counted", line):
            continue
        if found := re.fullmatch(r"(Larvae|Adults): (?:exactly )?(.*)", line):
            stage = found[1][0]
            copied = {key: number for key, number in last_time.items() if f"{key} ____" in row.lines[0]}
            known = {"counted": counted[stage], "dead": counted["dead"], **copied}
            result = _calculate(found[2], known)
            state[stage] = state[stage] if result is None else max(0, half_up(result))
        elif found := re.fullmatch(r"Then add (\d+) adults if larvae ([≤>]) (\d+) (?:and|or) adults \2 (\d+)", line):
            if is_inside(state, int(found[3]), int(found[4])) == (found[2] == "≤"):
                state["A"] += int(found[1])
        elif line.startswith("Then"):
            adjust(_read_adjustment(line), state, regulated)
        else:
            assert line == "All adults from STOCK", f"Nobody could follow this line: {line}"
            from_stock = state["A"] is not None
    return state, from_stock


def _read_adjustment(line):
    action, _, condition = line.removeprefix("Then ").partition(" if there are ")
    numbers = [int(each) for each in re.findall(r"\d+", action)]
    verb, stage = action.split()[0], re.search("larva|pupa|adult", action)[0][0].upper()
    if verb == "remove" and " the " in action:
        amount = {"share": numbers[0] / 100 if numbers else 1}
    else:
        keys = {"top": ["at_least"], "cut": ["at_most"], "keep": ["at_least", "at_most"]}.get(verb, ["number"])
        amount = dict(zip(keys, numbers, strict=True))
    bounds = re.findall(r"at (least|most) (\d+) (\w)", condition)
    when = {f"{'min' if end == 'least' else 'max'}_{letter.upper()}": int(bound) for end, bound, letter in bounds}
    return {"kind": verb if verb in ("add", "remove") else "limit", "stage": stage, "when": when} | amount


def _calculate(formula, known):
    """As on a calculator, in exact decimals. None if it needs a number that is not known."""
    source = re.sub(r"\d[\d.]*", r"Fraction('\g<0>')", formula.replace("×", "*").replace("−", "-"))
    names = {name: Fraction(str(value)) for name, value in known.items() if value is not None}
    if set(re.findall(r"\b(?:counted|dead|[LPAF])\b", formula)) - names.keys():
        return None
    return eval(source, {"__builtins__": {}, "Fraction": Fraction, "exp": math.exp, "round": half_up}, names)
