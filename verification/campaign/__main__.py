"""Hold fdflow's error bounds to independent methods, on random hard cases.

The exit status is 0 if no result is outside its bound and enough cases are solved at the default
rtol, 1 if not, and 2 if the campaign cannot run. Enough is 99.9 % of the plain cases, 99.5 % of
those with walls, and 99 % of the others or with --alone.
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

from verification.campaign.extended import NoReferenceError, require_extended_precision
from verification.campaign.judge import default_rtol, judge, with_finer_run
from verification.campaign.kinds import KINDS, load_batch, make_trial
from verification.campaign.random_cases import Trial
from verification.campaign.tally import Tally

_TARGET_ALONE = 0.99


def run_batch(batch: int, options: argparse.Namespace) -> Tally:
    tally = Tally(alone=options.alone, work=options.work)
    wanted = options.cases - batch * KINDS[options.kind].batch
    for trial in load_batch(options.seed, batch, options.cache, options.kind)[:wanted]:
        tally.try_case(trial)
    return tally


def run_campaign(options: argparse.Namespace) -> Tally:
    run, kind = functools.partial(run_batch, options=options), KINDS[options.kind]
    total = Tally(_TARGET_ALONE if options.alone else kind.target)
    batches, console = range(math.ceil(options.cases / kind.batch)), Console(stderr=True)
    with ProcessPoolExecutor(options.workers) as pool:
        tallies = pool.map(run, batches)
        quiet = not console.is_terminal
        for tally in track(tallies, "Cases", len(batches), console=console, disable=quiet):
            total.absorb(tally)
    return total


def show(trial: Trial, alone: bool) -> None:
    print(json.dumps(trial.case))
    if not trial.truths:
        print("the truths are those of a far finer run")
        trial = with_finer_run(trial, alone)
    print("positions:", trial.positions)
    for name, (value, _) in trial.truths.items():
        print(f"  {name:<26}{value!s}")
    for rtol in (default_rtol(trial), trial.rtol):
        verdict = judge(trial, rtol, alone)
        print(f"\nrtol {rtol!r} {verdict.method}".rstrip())
        for name in verdict.missing:
            print(f"  {name:<26}MISSING")
        print(verdict.message or f"  {'':<26}error      bound      truth's    error/bound")
        for result in verdict.comparisons:
            numbers = (result.error, result.bound, result.truth_error, result.ratio)
            row = "".join(f"{number:<11.3g}" for number in numbers)
            mark = "OUTSIDE" if result.ratio > 1 else ""
            print(f"  {result.name:<26}{row}{mark}".rstrip())


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m verification.campaign", description=__doc__)
    parser.add_argument("--kind", choices=KINDS, default="plain")
    parser.add_argument("--cases", type=int, help="by default, as many as the kind's full run")
    parser.add_argument("--alone", action="store_true", help="finite differences, unchecked")
    parser.add_argument("--work", type=float, help="a limit on each solve in time, such as 2e7")
    parser.add_argument("--seed", type=int, default=17)
    parser.add_argument("--workers", type=int, default=1, help="processes")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep the references here")
    parser.add_argument("--show", type=int, metavar="INDEX", help="print this one case in full")
    options = parser.parse_args(arguments)
    if options.cases is None:
        options.cases = KINDS[options.kind].cases
    if options.cases < 1 or options.workers < 1:
        parser.error("--cases and --workers must be 1 or more")
    try:
        require_extended_precision()
        if options.show is not None:
            show(make_trial(options.seed, options.show, options.kind), options.alone)
            return 0
        tally = run_campaign(options)
    except (NoReferenceError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print("\n".join(tally.lines()))
    return 0 if tally.meets_target else 1


if __name__ == "__main__":
    sys.exit(main())
