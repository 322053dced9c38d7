"""The component engine: in each trial, a component is a template, shifted and scaled.

It works on arrays, with times in samples. Start at `fitting`, which turns each
`request` into the plain data of `fit`, whose `View` applies them to any trials.

The model
    Trials are cosine coefficients in a `basis`, and hold `waves` in `noise`. The waves
    and the noise have a `prior`.
Learning
    `em` is the one loop. Its E step is the `posterior` of one component, made `joint`
    for several. `crossfit` runs it without each fold of the trials, so that `matching`
    can measure every trial with waves that it did not shape.
What is reported
    The `waveform`, its peak and `onset`, the `amplitude` and the conditions' `shapes`,
    the test for `presence`, the `population` of shifts and gains, and the `results` of
    trials and `effects`.
Among people
    `pooling` makes a prior of the other people's trials, and `borrowing` adapts it.
Around the fit
    Hum and `outliers`, the `search` for windows, and `later` trials.
"""
