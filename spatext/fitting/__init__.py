"""From a `Problem` (the reduced data and the model's choices) to a `Fit` (all that is saved).

`problem` narrows the data by way of `sample` and `pairs`. `estimation` finds the estimates, has
`convergence` judge them, and makes the `fit`. What only some users need is made when it is first
read: the CLIC, the `site_margins`, and the `risk_state` that `risk_building` gives.
"""
