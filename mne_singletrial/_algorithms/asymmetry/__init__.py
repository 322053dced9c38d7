"""Detection by wavelet asymmetry (Aniyan, Philip, Samar, Desjardins and Segalowitz).

A `rule` says what to look for in the `cwt`, and `candidates` finds it. `trials` judges
windows, and `scanner` searches continuous data. `adaptation` learns the rule and a
spatial filter, and `calibration` sets thresholds. Times are in seconds from a trace's
first sample.
"""
