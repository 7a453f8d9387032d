"""The errors that a user is meant to read."""

import difflib
from collections.abc import Iterable

NO_MEMORY = "There is not enough memory for this. Close other programs, or split the data into smaller parts."


class LpaError(Exception):
    """Something the user can mend. The message names the cause and the mend, in one line."""


def unknown(what: str, name: object, known: Iterable[str]) -> LpaError:
    """The error for a name that is not among `known`, with the likeliest one that was meant."""
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    guess = f' Did you mean "{close[0]}"?' if close else ""
    listed = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    mend = f"Choose from: {listed}." if choices else "There are none yet."
    return LpaError(f'Unknown {what} "{name}".{guess} {mend}')
