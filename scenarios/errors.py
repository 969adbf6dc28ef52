"""Errors in the input, each with its place and how to correct it."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One mistake. `field` is a dotted path into the study, `place` is `file:line` where known."""

    message: str
    field: str = ""
    place: str = ""

    def __str__(self) -> str:
        said = f"{self.field}: {self.message}" if self.field else self.message
        return f"{self.place}  {said}" if self.place else said


class InputError(ValueError):
    """The study or its data cannot be used. `problems` holds every mistake that was found."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(dict.fromkeys(Problem(p) if isinstance(p, str) else p for p in problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))

    def under(self, field: str) -> list[Problem]:
        """The same problems, as seen from the parent `field`."""
        return [Problem(p.message, f"{field}.{p.field}".strip("."), p.place) for p in self.problems]


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    if near:
        return f"Did you mean {folded[near[0]]}?"
    more = ", ..." if len(choices) > 30 else ""
    return f"Known: {', '.join(choices[:30])}{more}." if choices else "None is defined."


class Assumption(str):
    """A note that says what was assumed or approximated. Any other note is a warning, and asks for something."""


def about(owner: str, notes: Iterable[str]) -> list[str]:
    """The notes under the name of their agent or series."""
    return [type(note)(f"{owner}: {note}") for note in notes]
