"""How large a sweep may be."""

from fdflow.model.errors import InputError

MAX_CASES = 1_000_000_000
MAX_VALUES = 20_000_000
MAX_DIMENSIONS = 20
MAX_RESULTS = 2_000
MAX_MEMORY_BYTES = 4 * 2**30


def too_many(count: float, limit: int, what: str, key: str) -> InputError:
    return InputError(f"{count:.4g} {what} are over the limit of {limit:,}; split the sweep", key)
