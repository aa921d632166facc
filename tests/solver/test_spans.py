"""A span reads, writes and slices as its array does."""

import numpy as np

from fdflow.solver.finite_difference.scheme import Node
from fdflow.solver.jit import entry, zeros
from fdflow.solver.spans import span


@entry
def shuffle(values, nodes):
    numbers, records = span(values), span(nodes)
    middle = numbers[1:3]
    middle[0] = len(numbers[2:]) + len(numbers[:99])
    records[0] = records[2]
    records[1:][0].volume = middle[1]


def test_a_span_is_a_view():
    values, nodes = np.arange(5.0), zeros(Node, 3)
    nodes["position"] = 7, 8, 9
    shuffle(values, nodes)
    assert values.tolist() == [0, 8, 2, 3, 4]
    assert nodes["position"].tolist() == [9, 8, 9] and nodes["volume"].tolist() == [0, 2, 0]
