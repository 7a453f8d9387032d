"""The model's equations as people read them: in plain text for a terminal, and typeset for the window and reports."""

import re
from collections.abc import Collection, Iterable

from lpa_desk.model.lpa import is_adjusted

SYMBOLS_EXPLAINED = (
    "L, P and A are the larvae, pupae and adults at one census, and a prime (′) marks the next census. "
    "V is the flour, in units of 20 g."
)
_GREEK = {"mu": "μ", "alpha": "α", "delta": "δ"}
_NAME = re.compile(r"(?P<natural>natural_)?(?P<letters>[A-Za-z]+)(?:_(?P<subscript>[a-z]+))?")


def lpa_equations(keys: Collection[str]) -> tuple[str, ...]:
    """Return the equations, in plain text, of the LPA model that has these optional parameters."""
    natural = "natural_" if is_adjusted(keys) else ""
    eggs = f"exp(-({natural}c_el L + {natural}c_ea A) / V)"
    if "refuge" in keys:
        eggs = f"[(1 - refuge) {eggs} + refuge]"
    larvae = f"b A {eggs} + slow L" if "slow" in keys else f"b A {eggs}"
    if natural:
        larvae = f"{{{larvae}}} exp(-((c_el - natural_c_el) L + (c_ea - natural_c_ea) A) / V)"
    pupae = "(1 - mu_l) L exp(-c_la A / V)" if "c_la" in keys else "(1 - mu_l) L"
    emerging = "(P + fast L)" if "fast" in keys else "P"
    return f"L' = {larvae}", f"P' = {pupae}", f"A' = {emerging} exp(-c_pa A / V) + (1 - mu_a) A"


def typeset(equation: str) -> str:
    """Return a plain-text equation as HTML, with italic symbols, Greek letters and real subscripts and minus signs."""

    def symbol(name: re.Match[str]) -> str:
        letters = name["letters"]
        if letters == "exp":
            return letters
        subscript = ",&nbsp;".join(filter(None, [name["subscript"], name["natural"] and "natural"]))
        return f"<i>{_GREEK.get(letters, letters)}</i>" + (f"<sub>{subscript}</sub>" if subscript else "")

    signs = equation.replace("-", "−").replace("'", "′")
    return _NAME.sub(symbol, signs).replace("^<i>t</i>", "<sup><i>t</i></sup>")


def typeset_in_line(equations: Iterable[str]) -> str:
    """Return equations typeset side by side. A line can break only between them."""
    return f";{'&nbsp;' * 8} ".join(typeset(each).replace(" ", "&nbsp;") for each in equations)


def equations_html(mechanisms: Collection[str]) -> str:
    """Return the typeset equations of the LPA model that has these optional mechanisms, a line for each stage."""
    return "<br>".join(map(typeset, lpa_equations(mechanisms)))
