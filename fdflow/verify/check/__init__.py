"""The formula check: is this formula right for this flow?

`notation`, `symbolic` and `arithmetic` turn what was typed into bounded arithmetic. `vocabulary`
lists what its symbols may mean, in terms of the case's `inputs` and `quantities`. `symbols` and
`formula` give them one reading, and `readings` chooses among readings. `variables` draws samples,
`trial` compares at each, `validity` scans one parameter, and `inquiry` weighs that evidence.
`judge` gives it, with its `caveats`, as `findings`.
"""
