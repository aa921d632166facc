"""Hold fdflow's error bounds to an independent quadrature, on random hard cases.

The exit status is 0 if no result is outside its bound and 99.9 % of the cases are solved at the
default rtol, 1 if not, and 2 if the campaign cannot run.
"""

import argparse
import functools
import json
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rich.console import Console
from rich.progress import track

from fdflow.api import DEFAULT_RTOL
from verification.campaign.cache import BATCH, load_batch
from verification.campaign.extended import NoReferenceError, require_extended_precision
from verification.campaign.judge import judge
from verification.campaign.random_cases import Trial, make_trial
from verification.campaign.tally import Tally


def run_batch(batch: int, seed: int, cases: int, cache: Path | None) -> Tally:
    tally = Tally()
    for trial in load_batch(seed, batch, cache)[: cases - batch * BATCH]:
        tally.try_case(trial)
    return tally


def run_campaign(cases: int, seed: int, workers: int, cache: Path | None) -> Tally:
    run = functools.partial(run_batch, seed=seed, cases=cases, cache=cache)
    batches, total, console = range(math.ceil(cases / BATCH)), Tally(), Console(stderr=True)
    with ProcessPoolExecutor(workers) as pool:
        tallies = pool.map(run, batches)
        quiet = not console.is_terminal
        for tally in track(tallies, "Cases", len(batches), console=console, disable=quiet):
            total.absorb(tally)
    return total


def show(trial: Trial) -> None:
    print(json.dumps(trial.case))
    print("positions:", trial.positions)
    for name, (value, _) in trial.truths.items():
        print(f"  {name:<26}{value!s}")
    for rtol in (DEFAULT_RTOL, trial.rtol):
        verdict = judge(trial, rtol)
        print(f"\nrtol {rtol!r}")
        print(verdict.message or f"  {'':<26}error      bound      truth's    error/bound")
        for result in verdict.comparisons:
            numbers = (result.miss, result.bound, result.doubt, result.ratio)
            row = "".join(f"{number:<11.3g}" for number in numbers)
            print(f"  {result.name:<26}{row}{'OUTSIDE' * (result.ratio > 1)}".rstrip())


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m verification.campaign", description=__doc__)
    parser.add_argument("--cases", type=int, default=20000)
    parser.add_argument("--seed", type=int, default=17)
    parser.add_argument("--workers", type=int, default=1, help="processes")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep the references here")
    parser.add_argument("--show", type=int, metavar="INDEX", help="print this one case in full")
    options = parser.parse_args(arguments)
    if options.cases < 1 or options.workers < 1:
        parser.error("--cases and --workers must be 1 or more")
    try:
        require_extended_precision()
        if options.show is not None:
            show(make_trial(options.seed, options.show))
            return 0
        tally = run_campaign(options.cases, options.seed, options.workers, options.cache)
    except (NoReferenceError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print("\n".join(tally.lines()))
    return 0 if tally.meets_target else 1


if __name__ == "__main__":
    sys.exit(main())
