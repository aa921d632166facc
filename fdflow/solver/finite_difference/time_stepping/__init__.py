"""Flow in time: implicit steps of the same scheme, on grids and steps that are refined together.

In reading order: `schedule`, `stage`, `tangent`, `polymer`, `bdf`, `run`, `periodic`, `mesh`,
`extrapolation`, `refinement`, `answer`.
"""
