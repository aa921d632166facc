"""The kinds of campaign, and their trials by seed and index.

Trials are kept on disk in batches, so that a rerun pays for the solver alone.
"""

import json
import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np

from verification.campaign import random_cases
from verification.campaign.extended import NoReferenceError, Real, Reals
from verification.campaign.random_cases import Trial
from verification.campaign.random_unsteady import draw_elastic, draw_unsteady
from verification.campaign.random_walls import draw_walls
from verification.campaign.reference import Truth

REDRAWN = "redrawn"


class Kind(NamedTuple):
    """`cases` is the size of a full run, and `target` the share of them that must be solved.
    Raise `revision` with any change to the kind's generator or reference."""

    draw: Callable[[Random, int], Trial] | None
    cases: int
    target: float
    batch: int
    revision: int


KINDS = {
    "plain": Kind(None, 20000, 0.999, 100, 4),
    "walls": Kind(draw_walls, 5000, 0.995, 100, 5),
    "unsteady": Kind(draw_unsteady, 1000, 0.99, 25, 2),
    "elastic": Kind(draw_elastic, 500, 0.99, 25, 2),
}


def make_trial(seed: int, index: int, kind: str = "plain") -> Trial:
    """A case on which the reference fails is drawn again, and tagged so that it is counted."""
    draw = KINDS[kind].draw
    if draw is None:
        return random_cases.make_trial(seed, index)
    rng = Random(f"{seed}:{index}")
    for attempt in range(10):
        try:
            with np.errstate(all="ignore"):
                trial = draw(rng, index)
        except (NoReferenceError, np.linalg.LinAlgError):
            continue
        if attempt:
            trial.tags.append(REDRAWN)
        return trial
    raise NoReferenceError(f"case {index} of seed {seed} has no reference")


def load_batch(seed: int, batch: int, folder: Path | None, kind: str = "plain") -> list[Trial]:
    """The trials of one batch, from the folder if they are there."""
    size, revision = KINDS[kind].batch, KINDS[kind].revision
    prefix = "" if kind == "plain" else f"{kind}-"
    path = folder / f"{prefix}r{revision}-seed{seed}-{batch:05}.json" if folder else None
    if path and path.exists():
        return [_decoded(record) for record in json.loads(path.read_text())]
    trials = [make_trial(seed, batch * size + i, kind) for i in range(size)]
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps([asdict(t) for t in trials], default=_encoded))
        partial.replace(path)
    return trials


def _encoded(values: Reals) -> object:
    """JSON's numbers would drop a long double's last digits, so that is kept as text."""
    if values.dtype == Real:
        values = np.asarray(values).astype(str)
    return values.tolist()


def _decoded(record: dict[str, Any]) -> Trial:
    truths = {
        name: Truth(*(np.array(part, dtype=Real)[()] for part in parts))
        for name, parts in record["truths"].items()
    }
    return Trial(**{**record, "truths": truths})
