"""A comparison with another code's profiles, on the terminal."""

from collections.abc import Iterator

from fdflow.report.terminal import bound_text, digits, print_table, say
from fdflow.verify.compare.result import NORMS, PASSING, ComparedProfile, Comparison, Norms


def print_compare(result: Comparison) -> None:
    profiles = result.profiles
    for number, profile in enumerate(profiles, 1):
        say(f"{number}. {profile.name}, {len(profile.position)} points")
        if profile.source:
            say(f"   {profile.source}")
    say(f"\nErrors in % of the peak speed, {result.velocity_scale:.6g} m/s:")
    split = result.ideal_velocity is not None
    labels = ["profile", "error of"] if split else ["profile"]
    headers = [*labels, "L1 (%)", "L2 (%)", "max (%)", "max at (m)"]
    rows = [row for n, profile in enumerate(profiles, 1) for row in _rows(n, profile, result)]
    print_table(headers, rows, right=range(len(labels), len(headers)))
    if split:
        say("mesh: the profile against the case's regularised or capped law")
        say("model: that law against the ideal one; total: the profile against the ideal one")
    if profiles[0].order:
        say("\nObserved order, from the next coarser mesh:")
        orders = [
            [number, f"{profile.spacing:.4g}", *(_order(profile, norm) for norm in NORMS)]
            for number, profile in enumerate(profiles, 1)
        ]
        print_table(["profile", "spacing (m)", "L1", "L2", "max"], orders, right=range(1, 5))
    say(f"\nThe converged profile is good to {bound_text(100 * result.reference_error)} %.")
    if result.verdict != "measured":
        colour = "green" if result.verdict in PASSING else "red"
        say(": ".join(filter(None, (result.verdict, result.reason))), colour)


def _rows(number: int, profile: ComparedProfile, result: Comparison) -> Iterator[list[object]]:
    def percent(norms: Norms) -> list[str]:
        bound = 100 * result.reference_error
        return [digits(100 * getattr(norms, norm), bound, most=3) for norm in NORMS]

    where = f"{profile.max_error_position:.4g}"
    if profile.model_error is None or profile.total_error is None:
        yield [number, *percent(profile.error), where]
        return
    yield [number, "mesh", *percent(profile.error), where]
    yield ["", "model", *percent(profile.model_error), ""]
    yield ["", "total", *percent(profile.total_error), ""]


def _order(profile: ComparedProfile, norm: str) -> str:
    order = (profile.order or {}).get(norm)
    return "" if order is None else f"{order:.2f}"
