"""Several components that overlap in one trial.

Trial i is ``steady(t) + sum_k gain[i, k] * template_k(t - lock[i, k] - shift[i, k])``
plus noise. The steady wave is what is locked to the stimulus and is in no component.

`placement` says where a template may lie, and `products` holds its matches there. From
these, `inference` finds each trial's shifts and gains, `population` their distribution
and `correlation`, and `least_squares` the waves. `learning` alternates these steps.
`separation` cross-fits it all, and its `decomposition` hands each component its own
scores and trials, so that from there on it is treated as a lone component is.

A vector of ``2 * n_components`` holds the shifts of all components, then their gains.
"""
