"""A profile on its own, as a table for a notebook."""

import numpy as np

from fdflow.model.results import PROFILE_UNITS
from fdflow.model.solution import Profile
from fdflow.report.terminal import evenly_spread, print_table, say

_MOST_ROWS = 11


def print_profile(profile: Profile) -> None:
    rows = np.column_stack([np.ravel(column) for column in profile])
    shown = [[f"{value:.6g}" for value in rows[i]] for i in evenly_spread(len(rows), _MOST_ROWS)]
    headers = [f"{name}\n{PROFILE_UNITS[name]}" for name in profile._fields]
    print_table(headers, shown, right=range(len(headers)))
    if len(shown) < len(rows):
        say(f"{len(shown)} of {len(rows):,} points; to_dataframe() has them all")
