"""The component model: in each trial, a component is a template, shifted and scaled.

Start at `fitting`, which turns each `request` into the plain data of `fit`. A `view`
then applies that to any trials.

What a fit shares
    `basis` (trials as cosine coefficients), `noise`, `folds`, and the `screening` of
    offsets, hum and spoilt trials.
From trials to a component's `scores`
    A `lone` component is all that is in its `window`: a `template`, found by `learning`
    and scored by `crossfit`, or else a `plateau`. `several` are told apart by the
    `joint` model, each in the time of its own event (`frames`).
From the scores, for any component alike
    `description` finds its `waveform`, peak and `deflection`. `posterior` and `trials`
    give single trials, `population` and `groups` their distribution, and `voltage` the
    amplitudes.
What is reported
    The `results` of trials, the `summaries` of groups, `regression`, and the distance
    `between` two components, with their `intervals` and statuses.
Later trials
    may have `lost_channels` or `lost_samples`, or a `displacement` of their latencies.
Tests, by `sign_flips`
    `presence` of a component, and differences in `shape` between groups.
"""
