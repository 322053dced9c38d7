"""The component model: trial i is ``gain[i] * template(t - shift[i])`` plus noise.

Start at `fitting`, which turns a `request` into the plain data of `fit`.

What a fit shares
    `basis` (trials as cosine coefficients), `noise`, `folds`, and the `screening` of
    offsets, hum and spoilt trials.
What a component has
    A `window`; a `template`, found by `learning` and scored out of fold by `crossfit`,
    or else a `plateau`; and a `waveform` with its peak and its `deflection`.
Inference
    From the `scores`, `posterior` and `trials` give single trials, `population` and
    `groups` their distribution, `voltage` the amplitudes, and `summaries` each group's.
    `results` are these numbers with their `intervals` and statuses.
Tests, by `sign_flips`
    `presence` of a component, and differences in `shape` between groups.
"""
