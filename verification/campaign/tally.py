"""The campaign's figures, gathered batch by batch."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from verification.campaign.judge import CUT_SHORT, Verdict, default_rtol, judge, with_finer_run
from verification.campaign.kinds import REDRAWN
from verification.campaign.random_cases import Trial

TARGET_SHARE = 0.999
_SHOWN = 6


@dataclass
class Tally:
    """`findings` maps a heading and a kind to its (severity, case index, tags) triples.

    `target` is the share of cases that must be solved. With `alone`, finite differences answer
    every case with no cross-check. `work` limits each solve in time that is judged.
    """

    target: float = TARGET_SHARE
    alone: bool = False
    work: float | None = None
    counts: Counter[str] = field(default_factory=Counter)
    methods: Counter[str] = field(default_factory=Counter)
    truths: Counter[str] = field(default_factory=Counter)
    findings: defaultdict[tuple[str, str], list[tuple[float, int, list[str]]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    largest: dict[str, tuple[float, int]] = field(default_factory=dict)

    def try_case(self, trial: Trial) -> None:
        self.counts["cases"] += 1
        truth = "an independent method"
        if not trial.truths:
            trial = with_finer_run(trial, self.alone)
            truth = "a far finer run" if trial.truths else "nothing, as the finer run failed"
            if CUT_SHORT in trial.tags:
                truth = "a second run, which the limit on work kept from being far finer"
        self.truths[truth] += 1
        self.counts["redrawn"] += REDRAWN in trial.tags
        verdict = judge(trial, default_rtol(trial), self.alone, self.work)
        self._record(trial, verdict, "default")
        if trial.rtol != default_rtol(trial):
            verdict = judge(trial, trial.rtol, self.alone, self.work)
        self._record(trial, verdict, "random")

    def _record(self, trial: Trial, verdict: Verdict, tolerance: str) -> None:
        if verdict.failure:
            heading = f"Not solved at the {tolerance} rtol"
            self.findings[heading, verdict.failure].append((0, trial.index, trial.tags))
            return
        self.counts[tolerance] += 1
        self.counts["results"] += len(verdict.comparisons)
        if tolerance == "default" and verdict.is_short:
            self.counts["warned"] += 1
            # In time a tolerance out of reach is a warning; it is excused only under `work`.
            self.counts["unmet"] += "time" in trial.case and self.work is None
            self.findings["Short of the default rtol", "warned"].append(
                (0, trial.index, trial.tags)
            )
        self.methods[verdict.method] += 1
        for name in verdict.missing:
            self.counts["missing"] += 1
            self.findings["Result missing", name].append((0, trial.index, trial.tags))
        for name in verdict.loose:
            heading = "Bound wider than rtol, with no warning"
            self.findings[heading, name].append((0, trial.index, trial.tags))
        for result in verdict.comparisons:
            self.counts["undecided"] += result.is_undecided
            self._keep_largest(result.name, (result.ratio, trial.index))
            if result.ratio > 1:
                self.counts["outside"] += 1
                finding = (result.ratio, trial.index, trial.tags)
                self.findings["Outside the bound", result.name].append(finding)

    def _keep_largest(self, name: str, entry: tuple[float, int]) -> None:
        self.largest[name] = max(entry, self.largest.get(name, entry))

    def absorb(self, other: "Tally") -> None:
        self.counts.update(other.counts)
        self.methods.update(other.methods)
        self.truths.update(other.truths)
        for kind, found in other.findings.items():
            self.findings[kind] += found
        for name, entry in other.largest.items():
            self._keep_largest(name, entry)

    @property
    def meets_target(self) -> bool:
        counts = self.counts
        is_right = not counts["outside"] and not counts["missing"]
        return is_right and counts["default"] - counts["unmet"] >= self.target * counts["cases"]

    def lines(self) -> Iterator[str]:
        counts = self.counts
        yield f"Cases: {counts['cases']}"
        for truth, count in self.truths.most_common():
            yield f"  judged by {truth}: {count}"
        if counts["redrawn"]:
            yield f"  drawn again, as the reference failed on the first draw: {counts['redrawn']}"
        for tolerance in ("default", "random"):
            share = counts[tolerance] / counts["cases"]
            yield f"Solved at the {tolerance} rtol: {counts[tolerance]} ({share:.3%})"
        yield f"Solved short of the default rtol, with a warning: {counts['warned']}"
        for method, count in self.methods.most_common():
            yield f"Answers by {method}: {count}"
        yield f"Results outside their bound: {counts['outside']} of {counts['results']}"
        yield f"Results too near their bound for the reference to judge: {counts['undecided']}"
        yield "\nLargest error over bound"
        for name, (ratio, index) in sorted(self.largest.items()):
            yield f"  {name:<26}{ratio:<10.3g}case {index}"
        last_heading = None
        for (heading, kind), found in sorted(self.findings.items()):
            if heading != last_heading:
                yield f"\n{heading}"
            last_heading = heading
            worst_first = dict.fromkeys(i for _, i, _ in sorted(found, key=lambda f: (-f[0], f[1])))
            tags = Counter(tag for _, _, tags in found for tag in tags).most_common(_SHOWN)
            yield f"  {len(found)} x {kind}"
            yield "      cases " + ", ".join(map(str, list(worst_first)[:_SHOWN]))
            yield "      " + ", ".join(f"{tag} {count}" for tag, count in tags)
