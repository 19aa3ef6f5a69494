"""Return levels and regional risk, as functions of a `Fit`.

An event has a return period of T years if the chance that a year brings it is 1/T. A `question`
checks the arguments against the fit, and `levels`, `joint` or `areal` works the answer out.
"""
