"""The error that the package raises for bad input."""

import difflib
from collections.abc import Iterable


class QuakegravError(ValueError):
    """A mistake in a file, a config or an argument. The message names the cause and the mend."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of the choices, or else all of them.

    >>> suggest("dipp", ["strike", "dip"])
    "Did you mean 'dip'?"
    """
    known = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(word.lower(), known, n=1):
        return f"Did you mean '{known[near[0]]}'?"
    return f"Choose from: {', '.join(list(known.values())[:30])}{', ...' if len(known) > 30 else '.'}"
