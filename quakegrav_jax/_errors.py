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
    choices = list(choices)
    near = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(choices)}."
