"""The kernels' arguments, such that their parts run as plain Python."""

from fdflow.solver.finite_difference.domain import Domain
from fdflow.solver.finite_difference.scheme import Cell, Grid, Node, discretise
from fdflow.solver.finite_difference.setup import Setup
from fdflow.solver.jit import zeros
from fdflow.solver.rheology.compiled_law import compile_law


class Fields:
    """An array of records, or one record, whose fields are attributes, as they are in a kernel."""

    def __init__(self, data):
        vars(self)["data"] = data

    def __getattr__(self, name):
        field = self.data[name]
        return Fields(field) if field.dtype.names else field

    def __setattr__(self, name, value):
        self.data[name] = value

    def __getitem__(self, index):
        return Fields(self.data[index])

    def __len__(self):
        return len(self.data)


def records(kind, count=1):
    return Fields(zeros(kind, count))


def setup_for(problem):
    return Setup(problem, [compile_law(stratum.fluid) for stratum in problem.strata])


def domain_of(problem):
    sections, *others, edges = setup_for(problem).arrays
    return Domain(Fields(sections)[0], *map(Fields, others), edges)


def grid_on(domain, positions):
    grid = Grid(records(Node, len(positions)), records(Cell, len(positions) + 1))
    grid.nodes.position = positions
    discretise(domain, grid)
    return grid
