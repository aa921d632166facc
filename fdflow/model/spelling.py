"""Which of some names a typed word is, or is a misspelling of."""

import re
from collections.abc import Iterable

# Words in their own right that lie one slip away from a name of ours.
_NO_MISSPELLINGS = {"heat", "gas", "mean", "mass", "time", "step", "span", "fluid", "rise", "pump"}


def letters(word: object) -> str:
    """A word without its capitals, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-–]", "", str(word)).lower()


def spelling(word: object, choices: Iterable[str]) -> str:
    """The choice that a word is, letter case, spaces and hyphens aside; or else the word."""
    wanted = letters(word)
    return next((choice for choice in choices if letters(choice) == wanted), str(word))


def intended(word: object, choices: Iterable[str]) -> str | None:
    """The one choice that a word misspells, if there is one.

    Names are compared word by word. One that has a word more, less or different is another
    quantity however alike it looks: `relative_density` is no misspelling of `density`.
    """
    typed = _words(str(word)[:200])
    slips: dict[str, tuple[int, int]] = {}
    for choice in choices:
        # A name may be typed without the tables that hold it.
        parts = choice.split(".")
        endings = (_words(".".join(parts[start:])) for start in range(len(parts)))
        counts = [count for ending in endings if (count := _slips(typed, ending)) is not None]
        if counts:
            # Of two that are as near, the less nested: "length" is not a slip's length.
            slips[choice] = min(counts), len(parts)
    fewest = min(slips.values(), default=None)
    nearest = [choice for choice in slips if slips[choice] == fewest]
    return nearest[0] if len(nearest) == 1 else None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\s_.\-–]+", name.lower())


def _slips(typed: list[str], name: list[str]) -> int | None:
    """How many slips of the keyboard turn a name into what was typed; None if it is another."""
    if "".join(typed) == "".join(name):
        # In a symbol the capital is the meaning: r is not R.
        return 0 if len("".join(typed)) > 2 else None
    if len(typed) == 1 < len(name):
        run_together = "".join(name)
        close = len(typed[0]) > 4 and len(name[-1]) > 2 and typed[0][0] == run_together[0]
        return 1 if close and _edit_distance(typed[0], run_together, 1) == 1 else None
    if len(typed) != len(name):
        return None
    changed = [(a, b) for a, b in zip(typed, name, strict=True) if a != b]
    if not all(_misspells(a, b) for a, b in changed):
        return None
    return sum(_edit_distance(a, b, 2) for a, b in changed)


def _misspells(typed: str, word: str) -> bool:
    if min(len(typed), len(word)) < 3 or typed[0] != word[0] or typed in _NO_MISSPELLINGS:
        return False
    if re.sub(r"\D", "", typed) != re.sub(r"\D", "", word):
        return False
    if len(word) == 3:
        # Any other change to so short a word makes another one: cot is not cos.
        return set(typed) == set(word) and len(typed) <= 4
    if len(typed) > 3 and word.startswith(typed):
        return True
    allowed = 2 if len(word) > 7 else 1
    return _edit_distance(typed, word, allowed) <= allowed


def _edit_distance(first: str, second: str, limit: int) -> int:
    """Letters added, lost, changed or swapped (Damerau's distance), counted up to `limit` + 1."""
    while first and first[:1] == second[:1]:
        first, second = first[1:], second[1:]
    if first == second:
        return 0
    if limit == 0:
        return 1
    edits = [(first[1:], second), (first, second[1:]), (first[1:], second[1:])]
    if len(first) > 1 and first[1::-1] == second[:2]:
        edits.append((first[2:], second[2:]))
    return 1 + min(_edit_distance(a, b, limit - 1) for a, b in edits)
