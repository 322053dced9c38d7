"""Iterative ICA (Iyer and Zouridakis, 2005) of one channel's trials."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers, scores
from mne_singletrial._algorithms.infomax import extended_infomax
from mne_singletrial._algorithms.whitening import whitening

StopReason = Literal["tol", "max_iter", "erosion", "skipped"]

_PATIENCE = 5  # passes in a row that may miss the average before the search ends
_CLEAR_RESPONSE = 5  # standard errors by which a peak must stand out not to be noise


@dataclass(frozen=True)
class Passes:
    """What a pass does."""

    window: slice
    block_size: int
    threshold: float
    centre: bool  # remove the means over the window before correlating
    seed: int


@dataclass(frozen=True)
class Guard:
    """How much the passes may change the average inside the window."""

    max_erosion: float
    max_shift: int  # samples
    baseline: slice  # the samples that define zero


class Denoised(NamedTuple):
    """The trials after the passes, and a record of each pass."""

    trials: Floats
    templates: Floats
    nrf: Floats
    stop_reason: StopReason
    erosion: float
    distorted: bool  # a clear response changed by more than the guard allows
    unsolved: float  # the share of blocks whose ICA did not converge


def fit(
    trials: Floats, passes: Passes, guard: Guard, max_iter: int, tol: float
) -> Denoised:
    """Run passes on ``(n_trials, n_times)``, each against the current average.

    The average wanders from pass to pass, so one miss does not end the search. The
    result is the last pass that satisfied the guard, or else the first.
    """
    start, offsets, unit = _normalise(trials)
    rng = np.random.default_rng(passes.seed)
    plain = _in_window(start, passes.window, guard.baseline)
    target = plain.mean(axis=0)
    current, templates, nrf, solved = start, [], [], []
    kept, n_kept, erosion = start, 0, 0.0
    reason: StopReason = "max_iter"

    for n_passes in range(1, max_iter + 1):
        templates.append(current.mean(axis=0))
        current, converged = _one_pass(current, templates[-1], passes, rng)
        average = current.mean(axis=0)
        nrf.append(scores.nrf(start, current, average))
        solved.append(converged)

        lost, shift = _change(
            target, _in_window(average, passes.window, guard.baseline)
        )
        if n_passes == 1 or (lost <= guard.max_erosion and shift <= guard.max_shift):
            kept, n_kept, erosion = current, n_passes, lost
        if n_passes > 1 and abs(nrf[-1] - nrf[-2]) < tol:
            reason = "tol"
            break
        if n_passes - n_kept >= _PATIENCE:
            break

    return Denoised(
        trials=kept * unit + offsets,
        templates=np.array(templates[:n_kept]) * unit,
        nrf=np.array(nrf[:n_kept]),
        stop_reason=reason if n_kept == len(nrf) else "erosion",
        erosion=erosion,
        distorted=erosion > guard.max_erosion and _has_clear_response(plain),
        unsolved=1 - float(np.mean(solved[:n_kept])),
    )


def replay(trials: Floats, templates: Floats, passes: Passes) -> tuple[Floats, float]:
    """Run one pass for each given template; also return the unsolved share."""
    current, offsets, unit = _normalise(trials)
    rng = np.random.default_rng(passes.seed)
    solved = []
    for template in templates:
        current, converged = _one_pass(current, template, passes, rng)
        solved.append(converged)
    return current * unit + offsets, 1 - float(np.mean(solved))


def _one_pass(
    trials: Floats, template: Floats, passes: Passes, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Do the paper's steps 2 to 6. A block's trials are the ICA's "channels"."""
    members = _deal(len(trials), passes.block_size, rng)
    padded = np.vstack([trials, np.zeros_like(trials[0])])
    blocks = padded[members]

    white = whitening(blocks @ blocks.mT / blocks.shape[-1])
    whitened = white.forward @ blocks
    unmixing, converged = extended_infomax(whitened, white.live)
    sources = unmixing @ whitened

    similarity = scores.correlation if passes.centre else scores.cosine
    r = similarity(sources[..., passes.window], template[passes.window])
    keep = np.abs(r) >= passes.threshold
    mixing = white.inverse @ np.linalg.inv(unmixing)
    padded[members] = (mixing * keep[:, None, :]) @ sources
    return padded[:-1], converged


def _deal(n_trials: int, block_size: int, rng: np.random.Generator) -> Integers:
    """Shuffle trials into blocks like cards; an empty place holds `n_trials`."""
    n_blocks = n_trials // block_size
    deck = np.append(rng.permutation(n_trials), np.full(-n_trials % n_blocks, n_trials))
    return deck.reshape(-1, n_blocks).T


def _normalise(trials: Floats) -> tuple[Floats, Floats, float]:
    """Return centred trials of unit size, with the offsets and unit that undo this."""
    offsets = trials.mean(axis=-1, keepdims=True)
    unit = float((trials - offsets).std())
    # The passes amplify any difference, even in the last bit. Rounding erases those
    # that a change of unit leaves, so volts and microvolts give the same trials.
    rounded = ((trials - offsets) / unit).astype(np.float32)
    return rounded.astype(float), offsets, unit


def _in_window(signals: Floats, window: slice, baseline: slice) -> Floats:
    return signals[..., window] - signals[..., baseline].mean(axis=-1, keepdims=True)


def _change(before: Floats, after: Floats) -> tuple[float, int]:
    """Return the largest relative change of a waveform's size, and of a peak's place.

    Its highest and its lowest point both count if at least half the larger of the two.
    """
    if not before.any():
        return 0.0, 0
    erosion, shift = abs(1 - after @ before / (before @ before)), 0
    for old, new in ((before, after), (-before, -after)):
        if old.max() >= np.abs(before).max() / 2:
            erosion = max(erosion, abs(1 - new.max() / old.max()))
            shift = max(shift, abs(int(new.argmax()) - int(old.argmax())))
    return float(erosion), shift


def _has_clear_response(trials: Floats) -> bool:
    standard_error = np.sqrt(trials.var(axis=0, ddof=1).mean() / len(trials))
    return bool(np.abs(trials.mean(axis=0)).max() > _CLEAR_RESPONSE * standard_error)
