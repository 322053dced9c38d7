"""Timing, memory and printing for the benchmarks."""

import sys
import time
import tracemalloc
import warnings

import mne
import pandas as pd

import mne_singletrial as mst


def many_channels(n_trials):
    """64 channels × 0.8 s at 250 Hz."""
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    return mst.simulation.simulate_epochs(
        "n170", n_trials, ch_names=names, random_state=0
    )


def timed(function, *args, repeats=1, **kwargs):
    """Return the result and the shortest processor time in seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(*args, **kwargs)
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def peak_bytes(function, *args, **kwargs):
    """Return the most memory that the call held at once, its result included."""
    tracemalloc.start()
    try:
        function(*args, **kwargs)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def show(title, table, digits=2):
    print(f"\n{title}\n{pd.DataFrame(table).round(digits).to_string()}", flush=True)


def run(main):
    with mne.use_log_level("ERROR"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        main()


def run_sections(*sections):
    """Run those that the command line names, or else all."""
    for section in sections:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            run(section)
