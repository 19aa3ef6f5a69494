"""Return levels and regional risk, from a compact state that a saved fit holds too.

An event has a return period of T years if the chance that a year brings it is 1/T. To follow an
answer, start at `answers`: `building` makes a fit's `state`, a `question` checks the arguments
against it, and `levels`, `joint`, `areal` or `fields` works it out.
"""
