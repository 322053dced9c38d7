"""Extend trials that are shorter than the fitted ones. Times are in samples."""

import numpy as np

from mne_singletrial._algorithms import Floats


def extended(
    trials: Floats, held: slice, usual: Floats, baseline: slice | None
) -> Floats:
    """Continue trials, which hold some samples of the `usual` wave, to all of them.

    They go on as that wave plus their own mirrored noise, which keeps its spectrum and
    has no step. A mirror image of the whole trial would repeat the response.
    """
    margins = held.start, usual.shape[-1] - held.stop
    whole = np.pad(trials - usual[:, held], [(0, 0), (0, 0), margins], "symmetric")
    if baseline is not None and held.start > (baseline.start + baseline.stop) / 2:
        # The baseline is now mostly a mirror image of later times, and must not pose as
        # the trial's level. So it is bent to the usual one.
        ramp = np.maximum(held.start - np.arange(usual.shape[-1]), 0)
        level = whole[..., baseline].mean(axis=-1, keepdims=True)
        whole -= level * ramp / ramp[baseline].mean()
    whole += usual
    whole[..., held] = trials
    return whole
