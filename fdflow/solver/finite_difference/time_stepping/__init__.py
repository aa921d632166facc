"""Flow in time: implicit steps of the same scheme, on grids and steps that are refined together.

In reading order: `schedule`, `stage`, `tangent`, `curve`, `polymer`, `bdf`, `run`, `periodic`,
`mesh`, `adaptation`, `extrapolation`, `goals`, `refinement`, `answer`.
"""
