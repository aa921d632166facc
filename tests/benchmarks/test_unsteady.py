"""The peer in time solves the same flow. Nothing here is timed."""

from verification.benchmarks.unsteady import error_of, reference, tuned_peer


def test_the_method_of_lines_reaches_the_accuracy():
    problem, truth = reference("carreau")
    assert error_of(tuned_peer(problem, truth, 1e-6).run(), truth) <= 1e-6
