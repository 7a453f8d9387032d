"""Allotting cultures to treatments at random, in a way that anyone can repeat from the seed."""

import hashlib
import re
import secrets
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from lpa_desk.protocol.design import Design
from lpa_desk.quantity import Quantity

ALLOTMENT_SEED = Quantity("seed", "Seed of the allotment", 0, 999_999_999, whole=True)


def fresh_seed() -> int:
    """Short enough to copy into a notebook."""
    return secrets.randbelow(1_000_000)


def allot(design: Design, seed: int) -> Design:
    """The same design with its cultures dealt afresh. Each treatment keeps its number of them.

    The order is that of SHA-256 of "seed:name", since no library's shuffle is promised to stay the same.
    """
    seed = int(ALLOTMENT_SEED.check(seed))
    names = (name for plan in design.treatments for name in plan.cultures)
    deck = iter(sorted(names, key=lambda name: hashlib.sha256(f"{seed}:{name}".encode()).digest()))
    dealt = (replace(plan, cultures=in_name_order(islice(deck, len(plan.cultures)))) for plan in design.treatments)
    return replace(design, treatments=tuple(dealt))


def in_name_order(names: Iterable[str]) -> tuple[str, ...]:
    """As bottles stand on a shelf: 2 before 10."""
    return tuple(sorted(names, key=lambda name: (re.sub("[0-9]+", lambda n: n[0].zfill(20), name.casefold()), name)))
