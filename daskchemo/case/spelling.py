"""Guessing what a misspelt word was meant to be."""

import difflib
from collections.abc import Iterable


def nearest(word: str, choices: Iterable[str]) -> str:
    by_lower = {choice.lower(): choice for choice in choices}
    for choice in by_lower:
        if sorted(choice) == sorted(word[:100].lower()):  # letters swapped
            return by_lower[choice]
    return by_lower[difflib.get_close_matches(word[:100].lower(), list(by_lower), 1, cutoff=0)[0]]
