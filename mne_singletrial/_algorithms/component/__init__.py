"""The component model: trial i is ``gain[i] * template(t - shift[i])`` plus noise.

Start at `model`, which puts the parts together. Trials become cosine coefficients
(`cosines`). `learning` alternates between the `noise`, the `template` and each trial's
`posterior`, and `crossfit` does so in folds. `population` infers a group's means and
spreads, and `presence` tests for a component. `waveform` is the template as users see
it, and `estimates` are the numbers that they get, with their intervals.
"""
