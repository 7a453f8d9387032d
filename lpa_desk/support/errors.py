"""The errors that a user is meant to read."""

import difflib
from collections.abc import Iterable

NO_MEMORY = "There is not enough memory for this. Close other programs, or split the data into smaller parts."


class LpaError(Exception):
    """An error that the user can put right, such as bad input. Its message gives the cause and the remedy.

    Attributes:
        args: The message, as its only item. `str(error)` gives it too.
    """


def unknown(what: str, name: object, known: Iterable[str]) -> LpaError:
    """Return the error for a name that is not among `known`. It suggests the closest one, and lists the choices."""
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    suggestion = f' Did you mean "{close[0]}"?' if close else ""
    listed = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    remedy = f"Choose from: {listed}." if choices else "There are none yet."
    return LpaError(f'Unknown {what} "{name}".{suggestion} {remedy}')
