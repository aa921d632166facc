"""One answer: against the peers, and with a law of the user's own."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from fdflow.model.custom import Custom
from verification.benchmarks.cases import ANNULUS, CASES, CHANNEL, PROFILE_POINTS, Answer, Case
from verification.benchmarks.measure import Effort, duration, markdown, race, times
from verification.benchmarks.peers import ACCURACY, GROUPS, fastest_of_each_group, installed_peers

REUSED, BUILT = "fdflow, reused problem", "fdflow, new problem"


def _build_and_solve(case: Case, with_profile: bool) -> Answer:
    return case.solve(case.problem(), with_profile)


def against_peers(effort: Effort) -> Iterator[str]:
    peers, summary = installed_peers(), []
    for case in CASES:
        rows = []
        for with_profile in (False, True):
            tuned = {peer.name: peer.tuned(case, with_profile) for peer in peers}
            runs: dict[str, Any] = {
                REUSED: partial(case.solve, case.problem(), with_profile),
                BUILT: partial(_build_and_solve, case, with_profile),
                **{name: peer.run for name, peer in tuned.items()},
            }
            seconds, asked = race(runs, effort), "yes" if with_profile else "no"
            for name, run in runs.items():
                settings = tuned[name].settings if name in tuned else {"rtol": ACCURACY}
                chosen = ", ".join(f"{key} {value:g}" for key, value in settings.items())
                speed = duration(seconds[name]), times(seconds[name] / seconds[REUSED])
                rows.append((name, asked, *speed, f"{case.error(run()):.0e}", chosen))
            line = [case.name, asked, duration(seconds[REUSED]), duration(seconds[BUILT])]
            for best in fastest_of_each_group(seconds):
                line.append(f"{times(best / seconds[REUSED])} ({times(best / seconds[BUILT])})")
            summary.append(line)
        header: tuple[str, ...] = ("Route", "Profile", "Time", "Over fdflow's", "Error", "Settings")
        note = f"The error is relative, and includes the profile of {PROFILE_POINTS} points."
        yield markdown(case.name[0].upper() + case.name[1:], header, rows, note)
    header = ("Case", "Profile", "Reused problem", "New problem", *GROUPS)
    note = (
        "The last three columns are a peer's time over fdflow's, on a reused (or a new) problem; "
        f"below 1 the peer wins. The accuracy is {ACCURACY:g}. fdflow runs at its default rtol, "
        "and bounds its own error.\n"
    )
    note += "".join(f"\n- {group}: {meaning}." for group, meaning in GROUPS.items())
    yield markdown("One answer against the fastest peers", header, summary, note)


def _carreau(shear_rate: float, rest: float, fast: float, time: float, n: float) -> float:
    return fast + (rest - fast) * (1 + (time * shear_rate) ** 2) ** ((n - 1) / 2)


def _herschel_bulkley(shear_rate: float, y: float, k: float, n: float) -> float:
    return y + k * shear_rate**n


_CUSTOM = (
    (
        CHANNEL,
        "viscosity",
        ("rest", "fast", "time", "n"),
        "fast + (rest - fast)*(1 + (time*shear_rate)^2)^((n - 1)/2)",
        _carreau,
    ),
    (ANNULUS, "stress", ("y", "k", "n"), "y + k*shear_rate^n", _herschel_bulkley),
)


def custom_laws(effort: Effort) -> Iterator[str]:
    rows = []
    for case, form, names, expression, function in _CUSTOM:
        parameters = dict(zip(names, vars(case.law).values(), strict=True))
        custom: Callable[..., Custom] = partial(Custom, parameters=parameters)
        fluids = {
            "built in": case.law.fluid(),
            "expression": custom(**{form: expression}),
            "Python function": custom(**{form: function}),
        }
        runs = {name: partial(case.solve, case.problem(f), False) for name, f in fluids.items()}
        seconds = race(runs, effort)
        for name, run in runs.items():
            speed = duration(seconds[name]), times(seconds[name] / seconds["built in"])
            rows.append((case.name, name, *speed, f"{case.error(run()):.0e}"))
    header = ("Case", "Law", "Time", "Over built in", "Error")
    yield markdown("A law of your own", header, rows, "The problem is reused.")
