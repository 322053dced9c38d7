"""Empirical mode decomposition of many signals at once."""

from typing import NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.envelopes import find_extrema, mean_envelope

RESOLUTION = 1e-11  # of a signal's largest value: smaller steps are rounding error
_LEAST_EXTREMA = 3  # with fewer, a signal is a trend
_BATCH = 2**15  # samples sifted at a time, so that they stay in the cache


class StopRule(NamedTuple):
    """Sifting ends once each rule that is not None holds, or at `max_iter` sifts."""

    sd: float | None
    s_number: int | None
    max_iter: int


def decompose(signals: Floats, n_modes: int, rule: StopRule) -> tuple[Floats, Bools]:
    """Return ``(n_modes, n_signals, n_times)`` modes, and who ran into `max_iter`.

    The modes go from fast to slow, and are zero once a signal has no more. A signal's
    result does not depend on the others.
    """
    n_signals, n_times = signals.shape
    modes, residues = np.zeros((n_modes, n_signals, n_times)), signals.copy()
    resolution = RESOLUTION * np.abs(signals).max(axis=1)
    mode, n_sifts, streak = np.zeros((3, n_signals), int)
    change, unsettled = np.full(n_signals, np.inf), np.zeros(n_signals, bool)

    # Signals need very different numbers of sifts. So each goes through its modes at
    # its own pace, and one that is finished makes room for the next.
    capacity, n_started = max(1, _BATCH // n_times), 0
    rows, candidates = np.zeros(0, int), signals[:0]
    waiting = rows
    while True:
        room = capacity - len(rows) - len(waiting)
        new = np.arange(n_started, min(n_started + room, n_signals))
        n_started += len(new)
        waiting = np.concatenate([waiting, new])
        rows = np.concatenate([rows, waiting])
        if not len(rows):
            return modes, unsettled
        candidates = np.concatenate([candidates, residues[waiting]])

        extrema = find_extrema(candidates, resolution[rows])
        sifted = n_sifts[rows] > 0
        settled = sifted.copy()
        if rule.sd is not None:
            settled &= change[rows] < rule.sd
        if rule.s_number is not None:
            crossings = np.count_nonzero(np.diff(candidates > 0), axis=1)
            agree = sifted & (np.abs(extrema.counts - crossings) <= 1)
            streak[rows] = (streak[rows] + 1) * agree
            settled &= streak[rows] >= rule.s_number
        trend = extrema.counts < _LEAST_EXTREMA
        gave_up = ~settled & ~trend & (n_sifts[rows] >= rule.max_iter)
        unsettled[rows[gave_up]] = True
        stops = settled | trend | gave_up

        found, done = candidates[stops & sifted], rows[stops & sifted]
        modes[mode[done], done] = found
        residues[done] -= found
        mode[done] += 1
        n_sifts[done] = 0
        waiting = done[mode[done] < n_modes]

        rows, candidates = rows[~stops], candidates[~stops]
        if len(rows):
            mean = mean_envelope(candidates, extrema.of(~stops))
            change[rows] = np.vecdot(mean, mean) / np.vecdot(candidates, candidates)
            candidates -= mean
            n_sifts[rows] += 1
