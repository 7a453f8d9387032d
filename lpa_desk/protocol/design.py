"""An experiment's design: reading and writing it as a TOML file, and allotting its cultures at random."""

import hashlib
import math
import re
import secrets
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count, islice
from pathlib import Path
from typing import Any

import tomli_w

from lpa_desk.protocol.fields import Field, fields_from
from lpa_desk.protocol.rules import Protocol
from lpa_desk.protocol.schedule import INTERVAL, WEEKS, week_name
from lpa_desk.protocol.states import COUNTS, STAGES, State
from lpa_desk.support.errors import LpaError, unknown
from lpa_desk.support.files import decode_text
from lpa_desk.support.folders import resource
from lpa_desk.support.quantity import Quantity
from lpa_desk.support.text.decoding import UnsureEncoding, damage, decode

REPLICATES = Quantity("replicates", "Replicates", 1, 10_000, whole=True)
ALLOTMENT_SEED = Quantity("seed", "Seed of the allotment", 0, 999_999_999, whole=True)
MAX_NAME_LENGTH = 1000
_MAX_FILE_BYTES = 5_000_000
_DESIGN_KEYS = ("name", "parameters", "weeks", "interval_days", "field", "treatment")
_FLOUR_KEYS = ("flour_g", "fresh_flour", "random_flour")
_TREATMENT_KEYS = ("name", "cultures", "replicates", "start", *_FLOUR_KEYS, "rules", "parameters")


def check_name(name: object, what: str) -> str:
    """Return a name without the spaces around it. Raises if it is blank, too long or not printable."""
    if not isinstance(name, str) or not name.strip():
        raise LpaError(f"The {what} needs a name, as text. Give it one.")
    if len(name) > MAX_NAME_LENGTH:
        raise LpaError(f"The {what}'s name is over {MAX_NAME_LENGTH} characters. Shorten it.")
    if any(unicodedata.category(char) in ("Cc", "Cs") for char in name.strip()):
        raise LpaError(f"The {what}'s name holds a line break or control character. Remove it.")
    return name.strip()


@dataclass(frozen=True)
class TreatmentDesign:
    name: str
    cultures: tuple[str, ...]
    start: State
    protocol: Protocol
    parameters: str | None = None  # a parameter set in place of the design's, as for another strain

    def to_table(self) -> dict[str, Any]:
        table: dict[str, Any] = {"name": self.name, "cultures": list(self.cultures), "start": self.start._asdict()}
        if self.parameters:
            table["parameters"] = self.parameters
        return table | self.protocol.to_table()


@dataclass(frozen=True)
class Design:
    """The plan of an experiment: its treatments, its length, and the name of the parameter set that predicts it."""

    name: str
    parameters: str
    weeks: int
    treatments: tuple[TreatmentDesign, ...]
    interval_days: int = 14
    fields: tuple[Field, ...] = ()  # the lab's own measurements
    # The names that were made up for "replicates", as opposed to listed. A lab that uses them already may give others.
    numbered: tuple[str, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Design":
        """Check and return the design in a parsed design file, or in a like table from the Experiments page."""
        _check_keys(table, "design", _DESIGN_KEYS, required=("name", "parameters", "weeks", "treatment"))
        entries = table["treatment"]
        if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
            raise LpaError("The design needs at least one treatment. Add a [[treatment]].")
        numbers = _free_numbers(entries)
        design = cls(
            name=check_name(table["name"], "experiment"),
            parameters=check_name(table["parameters"], "parameter set"),
            weeks=int(WEEKS.check(table["weeks"])),
            treatments=tuple(_treatment(entry, place, numbers) for place, entry in enumerate(entries, 1)),
            interval_days=int(INTERVAL.check(table.get("interval_days", INTERVAL.default))),
            fields=fields_from(table.get("field", [])),
        )
        if design.weeks * 7 < design.interval_days:
            raise LpaError("The experiment ends before its first census. Raise weeks.")
        for treatment in design.treatments:
            check_rules_come_round(treatment.protocol, design.interval_days, design.weeks)
        _check_distinct("treatment", [treatment.name for treatment in design.treatments])
        _check_distinct("culture", [name for treatment in design.treatments for name in treatment.cultures])
        plans = (plan for plan, entry in zip(design.treatments, entries, strict=True) if "replicates" in entry)
        return replace(design, numbered=tuple(name for plan in plans for name in plan.cultures))

    def to_table(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "parameters": self.parameters,
            "weeks": self.weeks,
            "interval_days": self.interval_days,
            **({"field": [each.to_table() for each in self.fields]} if self.fields else {}),
            "treatment": [treatment.to_table() for treatment in self.treatments],
        }

    @property
    def own_sets(self) -> list[str]:
        """The names of the parameter sets that treatments have in place of the design's."""
        return [plan.parameters for plan in self.treatments if plan.parameters]

    def protocols_by_culture(self) -> dict[str, Protocol]:
        """Return each culture's own protocol, by its name. Random flour lists are numbered in the order written."""
        length = self.weeks * 7 // self.interval_days + 1
        members = ((name, plan.protocol) for plan in self.treatments for name in plan.cultures)
        return {name: protocol.for_culture(number, length) for number, (name, protocol) in enumerate(members, 1)}

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_table())


def check_rules_come_round(protocol: Protocol, interval_days: int, weeks: int | None, from_day: int = 0) -> None:
    """Raise if an add, remove or limit rule falls on no census, as one for week 11 would with a count every 14 days."""
    for rule in protocol.rules:
        last_week = rule.to_week if weeks is None else min(weeks, rule.to_week or weeks)
        if not rule.definition.may_repeat or last_week is None:
            continue
        days = (day for day in range(0, last_week * 7 + 1, interval_days) if day >= from_day)
        if not any(rule.applies(day, interval_days) for day in days):
            start = f" from {week_name(max(1, math.ceil(from_day / interval_days)) * interval_days)}"
            end = "" if weeks is None else f" up to week {weeks}"
            raise LpaError(
                f'The rule "{rule}" would never be applied: censuses fall every {interval_days} days{start}{end}. '
                "Choose a census week."
            )


def read_design(path: Path, encoding: str | None = None) -> Design:
    """Read and check a design file.

    Args:
        path: The TOML file.
        encoding: Its encoding. Without one, `UnsureEncoding` is raised if the file can be read in several ways.

    Returns:
        The design.
    """
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise LpaError("It is far too large for a design. Choose a .toml design file.")
        data = path.read_bytes()
        decoded = decode(data, encoding)
        # A wrong reading can make a backslash of half a character, so the syntax is not judged before the encoding.
        if not decoded.readings:
            table = tomllib.loads(decode_text(data, decoded.encoding))
            if "\ufffd" in str(table) and (problem := damage(data, decoded)):  # in a comment, it does no harm
                raise LpaError(f"{problem} Retype it, and save the file as UTF-8.")
            return Design.from_table(table)
    except OSError as error:
        raise LpaError(f"Could not read {path}: {error.strerror}. Check the name.") from error
    except tomllib.TOMLDecodeError as error:
        raise LpaError(f"{path.name} is not valid TOML: {error}. Mend that line.") from error
    except LpaError as error:
        raise LpaError(f"{path.name}: {error}") from error
    raise UnsureEncoding(path.name, decoded.readings)


def template_names() -> list[str]:
    return sorted(path.stem for path in resource("templates").glob("*.toml"))


def template(name: str) -> Design:
    """Return one of the designs that come with the program.

    Args:
        name: One of `template_names()`.

    Returns:
        The design.
    """
    if name not in template_names():
        raise unknown("template", name, template_names())
    return read_design(resource("templates", f"{name}.toml"))


def _treatment(table: Mapping[str, Any], place: int, numbers: Iterator[str]) -> TreatmentDesign:
    try:
        _check_keys(table, "treatment", _TREATMENT_KEYS, required=("name", "start"))
        start = table["start"]
        if not isinstance(start, dict):
            raise LpaError('"start" must look like { L = 250, P = 5, A = 100 }.')
        _check_keys(start, "start", STAGES, required=STAGES)
        return TreatmentDesign(
            check_name(table["name"], "treatment"),
            _cultures(table, numbers),
            State(*(int(COUNTS[stage].check(start[stage])) for stage in STAGES)),
            Protocol.from_table(table),
            check_name(table["parameters"], "parameter set") if "parameters" in table else None,
        )
    except LpaError as error:
        raise LpaError(f'Treatment "{table.get("name") or place}": {error}') from error


def _cultures(table: Mapping[str, Any], numbers: Iterator[str]) -> tuple[str, ...]:
    if ("cultures" in table) == ("replicates" in table):
        raise LpaError('Give either "cultures" or "replicates", and not both.')
    if "replicates" in table:
        return tuple(islice(numbers, int(REPLICATES.check(table["replicates"]))))
    names = table["cultures"]
    if not isinstance(names, list) or not names:
        raise LpaError('It needs at least one culture. List their names, such as ["5", "8"].')
    return tuple(check_name(str(name) if type(name) is int else name, "culture") for name in names)


def _free_numbers(entries: list[dict[str, Any]]) -> Iterator[str]:
    """Yield names for replicates: 1, 2, 3 and on through the experiment, skipping any that a treatment lists."""
    lists = (entry["cultures"] for entry in entries if isinstance(entry.get("cultures"), list))
    taken = {str(name).strip() for names in lists for name in names}
    return (name for name in map(str, count(1)) if name not in taken)


def _check_keys(table: Mapping[str, Any], what: str, allowed: tuple[str, ...], required: tuple[str, ...]) -> None:
    for key in table:
        if key not in allowed:
            raise unknown(f"{what} key", key, allowed)
    for key in required:
        if key not in table:
            raise LpaError(f'The {what} lacks "{key}". Add it.')


def _check_distinct(what: str, names: list[str]) -> None:
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise LpaError(f'Two {what}s are named "{name}". Rename one.')


def fresh_seed() -> int:
    """Return a random seed that is short enough to copy into a notebook."""
    return secrets.randbelow(1_000_000)


def allot(design: Design, seed: int) -> Design:
    """Allot a design's cultures to its treatments at random.

    Args:
        design: The design. Each treatment keeps its number of cultures.
        seed: A whole number, which always gives the same allotment.

    Returns:
        A copy of the design with the new allotment.
    """
    seed = int(ALLOTMENT_SEED.check(seed))
    names = (name for plan in design.treatments for name in plan.cultures)
    # Sorting by a hash shuffles them. No library promises that its own shuffle will stay the same.
    shuffled = iter(sorted(names, key=lambda name: hashlib.sha256(f"{seed}:{name}".encode()).digest()))
    plans = (replace(plan, cultures=in_name_order(islice(shuffled, len(plan.cultures)))) for plan in design.treatments)
    return replace(design, treatments=tuple(plans))


def in_name_order(names: Iterable[str]) -> tuple[str, ...]:
    """Return names sorted as bottles stand on a shelf, with "2" before "10"."""
    return tuple(sorted(names, key=lambda name: (re.sub("[0-9]+", lambda n: n[0].zfill(20), name.casefold()), name)))
