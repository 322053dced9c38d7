"""Detection by wavelet asymmetry (Aniyan, Philip, Samar, Desjardins and Segalowitz).

A `rule` says what to look for in the `cwt`, and `candidates` finds it. `trials`
evaluates windows, and `scanner` searches continuous data. `adaptation` fits the rule to
an average, `calibration` sets thresholds, and `model` holds the result.

With labels, `supervised` learns a spatial filter and a `discriminant`, which whitens
the `noise` and estimates the classes' difference in the wavelet `plane`.

Times are in seconds from a trace's first sample.
"""
