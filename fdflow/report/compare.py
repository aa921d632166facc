"""A comparison with another code's profiles, on the terminal."""

import itertools
from collections.abc import Iterator, Sequence

from fdflow.report.terminal import bound_text, counted, digits, evenly_spread, print_table, say
from fdflow.verify.compare.result import (
    NORMS,
    PASSING,
    VELOCITY,
    ComparedProfile,
    Comparison,
    Norms,
    first_mesh,
    order_series,
)

_MOST_TIMES = 10
_PERCENTS = ["L1 (%)", "L2 (%)", "max (%)", "max at (m)"]


def print_compare(result: Comparison) -> None:
    meshes = by_mesh(result.profiles)
    for number, mesh in enumerate(meshes, 1):
        say(f"{number}. {_contents(mesh)}")
        sources = (part for profile in mesh for part in profile.source.split("; ") if part)
        for source in dict.fromkeys(sources):
            say(f"   {source}")
    in_time = result.profiles[0].time is not None
    for quantity in dict.fromkeys(profile.quantity for profile in result.profiles):
        _print_errors(result, meshes, quantity, in_time)
    if result.ideal_velocity is not None:
        say("mesh: the profile against the case's regularised or capped law")
        say("model: that law against the ideal one; total: the profile against the ideal one")
    if in_time:
        say("at peak: the error where the converged value is largest, in % of that value")
    for quantity, series in order_series(result.profiles).items():
        _print_orders(quantity, series)
    say(f"\nThe converged profile is good to {bound_text(100 * result.reference_error)} %.")
    if result.verdict != "measured":
        colour = "green" if result.verdict in PASSING else "red"
        say(": ".join(filter(None, (result.verdict, result.reason))), colour)


def by_mesh(profiles: Sequence[ComparedProfile]) -> list[list[ComparedProfile]]:
    groups = itertools.groupby(profiles, lambda profile: profile.mesh or id(profile))
    return [list(mesh) for _, mesh in groups]


def in_words(quantity: str) -> str:
    return quantity.replace("_", " ")


def _contents(mesh: Sequence[ComparedProfile]) -> str:
    main = [each for each in mesh if each.quantity == mesh[0].quantity]
    lines = [each for each in main if each.probe is None]
    if len(main) == len(lines) == 1:
        return f"{main[0].name}, {len(main[0].position)} points"
    parts = [f"{len(lines[0].position)} points at {counted(len(lines), 'time')}"] if lines else []
    if probes := len(main) - len(lines):
        parts.append(counted(probes, "probe"))
    runs = dict.fromkeys(each.name.split(", t = ")[0].split(", probe")[0] for each in main)
    return f"{', '.join(runs)}: {', and '.join(parts)}"


def _print_errors(
    result: Comparison, meshes: Sequence[Sequence[ComparedProfile]], quantity: str, in_time: bool
) -> None:
    first = next(each for each in result.profiles if each.quantity == quantity)
    peak = "speed" if quantity == VELOCITY else in_words(quantity)
    scale = first.scale or result.velocity_scale
    say(f"\nErrors in % of the peak {peak}, {scale:.6g} {first.unit}:")
    labels = ["run", "time (s)"] if in_time else ["profile"]
    if first.model_error is not None:
        labels.append("error of")
    rows: list[list[object]] = []
    for number, mesh in enumerate(meshes, 1):
        own = [each for each in mesh if each.quantity == quantity]
        for profile in _shown(own, every_time=mesh[0] is first_mesh(result.profiles)[0]):
            rows += _rows(number, profile, profile.reference_error or result.reference_error)
    headers = [*labels, *_PERCENTS, *(["at peak (%)"] if in_time else [])]
    print_table(headers, rows, right=range(len(labels), len(headers)))


def _shown(profiles: Sequence[ComparedProfile], every_time: bool) -> list[ComparedProfile]:
    """The worst; and for the first mesh some times that are evenly spread, and the probes."""
    lines = [index for index, each in enumerate(profiles) if each.probe is None]
    worst = sorted(range(len(profiles)), key=lambda index: profiles[index].error.max)[-1:]
    if not every_time:
        return [profiles[index] for index in worst]
    spread = evenly_spread(len(lines), _MOST_TIMES)
    shown = {*worst, *(lines[place] for place in spread), *range(len(lines), len(profiles))}
    return [profiles[index] for index in sorted(shown)]


def _rows(number: int, profile: ComparedProfile, bound: float) -> Iterator[list[object]]:
    def percent(norms: Norms) -> list[str]:
        return [digits(100 * getattr(norms, norm), 100 * bound, most=3) for norm in NORMS]

    before: list[object] = [number]
    after = [f"{profile.max_error_position:.4g}"]
    if profile.time is not None:
        time = f"{profile.time:.6g}"
        before.append(time if profile.probe is None else f"probe, worst at {time}")
        after.append("" if profile.peak_error is None else f"{100 * profile.peak_error:+.2g}")
    if profile.model_error is None or profile.total_error is None:
        yield [*before, *percent(profile.error), *after]
        return
    yield [*before, "mesh", *percent(profile.error), *after]
    for label, norms in (("model", profile.model_error), ("total", profile.total_error)):
        yield [*[""] * len(before), label, *percent(norms), *[""] * len(after)]


def _print_orders(quantity: str, series: Sequence[ComparedProfile]) -> None:
    first = series[0]
    subject = "" if quantity == VELOCITY else f" of the {in_words(quantity)}"
    if first.probe is not None:
        subject += f" at probe {first.probe}"
    elif first.time is not None:
        subject += f" at t = {first.time:.6g} s"
    say(f"\nObserved order{subject}, from the next coarser mesh:")
    rows = [
        [number, f"{profile.spacing:.4g}", *(_order(profile, norm) for norm in NORMS)]
        for number, profile in enumerate(series, 1)
    ]
    label = "profile" if first.time is None else "run"
    print_table([label, "spacing (m)", "L1", "L2", "max"], rows, right=range(1, 5))


def _order(profile: ComparedProfile, norm: str) -> str:
    order = (profile.order or {}).get(norm)
    return "" if order is None else f"{order:.2f}"
