"""From a census to its instruction: counted, then regulated, then returned."""

from dataclasses import dataclass, field
from fractions import Fraction

from lpa_desk.protocol import arithmetic
from lpa_desk.protocol.arithmetic import STANDARD_FLOUR_G, round_half_up
from lpa_desk.protocol.instruction import Instruction, steps_between
from lpa_desk.protocol.rules import RULE_KINDS, Orders, Rule
from lpa_desk.protocol.states import COUNTS, MAX_COUNT, Bottle, Counts, State, animals
from lpa_desk.quantity import plain


def instruct(orders: Orders, previous: Bottle | None, counted: Counts) -> Instruction:
    """Apply `orders` to a census. `previous` is None when the census before it was missed."""
    sheet = _Worksheet(orders, previous, counted)
    regulated = State(sheet.regulate_larvae(), counted.P, sheet.regulate_adults())
    returned = sheet.apply_box(regulated)
    replace_adults = sheet.replaces_adults(returned)
    if counted.living.is_empty:
        sheet.warnings.append(
            "No live animals: this culture has died out."
            + ("" if returned.is_empty else " The protocol would restart it from stock; ask the researcher.")
        )
    elif returned.is_empty:
        sheet.warnings.append("The protocol leaves no animals in this bottle: the culture dies out here.")
    sheet.working.append(f"Flour: the schedule gives {plain(orders.flour_g)} g for this census.")
    steps = steps_between(counted.living, returned, orders.flour_g, replace_adults)
    return Instruction(
        previous, counted, regulated, returned, orders.flour_g, steps, (*sheet.working,), (*sheet.warnings,)
    )


@dataclass(frozen=True)
class KnownAhead:
    """What can be worked out two weeks early, to have stock animals ready."""

    larval_factor: float | None
    survivors: int | None
    recruits: int | None

    @property
    def adults(self) -> int | None:
        """Adults to return, before any box rule, where both rates are set."""
        return None if self.survivors is None or self.recruits is None else self.survivors + self.recruits


def known_ahead(orders: Orders, previous: Bottle | None) -> KnownAhead:
    factor = survivors = recruits = None
    if previous is not None and previous.returned.A is not None:
        (L, P, _), A, flour = previous.returned, previous.returned.A, previous.flour_g
        if (rule := orders.rules.get("larval-adjustment")) and L is not None:
            factor = arithmetic.larval_factor(rule, L, A, flour)
        if rule := orders.rules.get("adult-mortality"):
            survivors = round_half_up(arithmetic.survivors(rule, A))
        if (rule := orders.rules.get("recruitment")) and P is not None:
            recruits = round_half_up(arithmetic.recruits(rule, P, A, flour))
    return KnownAhead(factor, survivors, recruits)


class _Lacking(Exception):
    """A rule cannot be worked out; the message says why."""


@dataclass
class _Worksheet:
    """One bottle's arithmetic, written down as it is done."""

    orders: Orders
    previous: Bottle | None
    counted: Counts
    working: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def regulate_larvae(self) -> int | None:
        rule = self.orders.rules.get("larval-adjustment")
        if rule is None:
            return self.counted.L
        try:
            L, A, flour, counted = self._last("L"), self._last("A"), self._last_flour(), self._now("L")
            factor = arithmetic.larval_factor(rule, L, A, flour)
            if counted * factor > MAX_COUNT:
                raise _Lacking(f"it asks for over {MAX_COUNT:,} larvae, so its rates need checking")
        except _Lacking as why:
            self._skip([rule], why, "Leave the larvae as counted.")
            return self.counted.L
        rates = {key: plain(value) for key, value in rule.settings.items()}
        self.working += [
            f"Larval factor = exp(−(({rates['c_el']} − {rates['natural_c_el']}) × {L} larvae + "
            f"({rates['c_ea']} − {rates['natural_c_ea']}) × {A} adults) / {_volume(flour)}) = {factor:.5g}",
            f"Larvae = {counted} counted × {factor:.5g} = {_rounded(counted * factor)}",
        ]
        return round_half_up(counted * factor)

    def regulate_adults(self) -> int | None:
        mortality, recruitment = map(self.orders.rules.get, ("adult-mortality", "recruitment"))
        if mortality is None and recruitment is None:
            return self.counted.A
        try:
            survivors, survivors_sum = self._survivors(mortality)
            recruits, recruits_sum = self._recruits(recruitment)
        except _Lacking as why:
            self._skip([rule for rule in (mortality, recruitment) if rule], why, "Leave the adults as counted.")
            return self.counted.A
        total = survivors + recruits
        floor = ", and never below 0" if total < 0 else ""
        self.working += [
            f"Survivors = {survivors_sum}",
            f"Recruits = {recruits_sum}",
            f"Adults = {survivors} survivors + {recruits} recruits = {total}{floor}",
        ]
        return max(0, total)

    def apply_box(self, regulated: State) -> State:
        rule = self.orders.box
        if rule is None:
            return regulated
        max_L, max_A, add = (int(rule.settings[key]) for key in ("max_L", "max_A", "add"))
        L, A = regulated.L, regulated.A
        if A is None or (L is None and max_A >= A):
            stage = "adults" if A is None else "larvae"
            self._skip([rule], _Lacking(f"it needs the {stage}, which were not counted"), "Add no adults for it.")
            return regulated
        inside = max_A >= A and L is not None and max_L >= L
        fires = inside == (rule.kind == "in-box")
        self.working.append(
            f"{RULE_KINDS[rule.kind].title}: {animals(L, 'L')} and {animals(A, 'A')} is "
            f"{'inside' if inside else 'outside'} the box (up to {max_L} larvae and {max_A} adults), so "
            + (f"adults = {A} + {add} = {A + add}" if fires else "none are added")
        )
        return regulated._replace(A=A + add) if fires else regulated

    def replaces_adults(self, returned: State) -> bool:
        rule = self.orders.rules.get("stock-replacement")
        if rule is None:
            return False
        if returned.A is None:
            self._skip([rule], _Lacking("it needs the adults, which were not counted"), "Keep these adults.")
            return False
        self.working.append(f"Stock replacement is due: {animals(returned.A, 'A')} to go back, all from stock.")
        return True

    def _survivors(self, rule: Rule | None) -> tuple[int, str]:
        A = self._last("A")
        if rule is None:
            dead = self._now("dead")
            return A - dead, f"{A} adults last time − {dead} dead = {A - dead}"
        exact = arithmetic.survivors(rule, A)
        return round_half_up(exact), f"(1 − {plain(rule.settings['mu_a'])}) × {A} adults last time = {_rounded(exact)}"

    def _recruits(self, rule: Rule | None) -> tuple[int, str]:
        A = self._last("A")
        if rule is None:
            counted, dead = self._now("A"), self._now("dead")
            recruits = counted - (A - dead)
            return recruits, f"{counted} counted − ({A} last time − {dead} dead) = {recruits}"
        P, flour = self._last("P"), self._last_flour()
        exact = arithmetic.recruits(rule, P, A, flour)
        return round_half_up(exact), (
            f"{P} pupae last time × exp(−{plain(rule.settings['c_pa'])} × {A} adults / {_volume(flour)}) "
            f"= {_rounded(exact)}"
        )

    def _last_bottle(self) -> Bottle:
        if self.previous is None:
            raise _Lacking("the previous census was missed, so there is nothing to work it out from")
        return self.previous

    def _last_flour(self) -> float:
        return self._last_bottle().flour_g

    def _last(self, stage: str) -> int:
        return _needed(getattr(self._last_bottle().returned, stage), stage, "last time")

    def _now(self, stage: str) -> int:
        return _needed(getattr(self.counted, stage), stage, "this time")

    def _skip(self, rules: list[Rule], why: _Lacking, instead: str) -> None:
        names = " and ".join(RULE_KINDS[rule.kind].title for rule in rules).capitalize()
        self.warnings.append(f"{names} cannot be applied: {why}. {instead}")


def _needed(number: int | None, stage: str, when: str) -> int:
    if number is None:
        raise _Lacking(f"it needs the {COUNTS[stage].words.lower()}, which were not counted {when}")
    return number


def _volume(flour_g: float) -> str:
    return f"({plain(flour_g)} g / {STANDARD_FLOUR_G} g)"


def _rounded(exact: float | Fraction) -> str:
    whole = round_half_up(exact)
    return str(whole) if whole == exact else f"{float(exact):.3f}".rstrip("0").rstrip(".") + f", rounded to {whole}"
