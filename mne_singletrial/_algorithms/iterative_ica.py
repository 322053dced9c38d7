"""Iterative ICA (Iyer and Zouridakis, 2005) of each channel's trials.

Channels are independent. They go through the passes in step only so that the solver
gets many blocks at once, which is what makes it fast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mne_singletrial._algorithms import Bools, Floats, Integers, scores
from mne_singletrial._algorithms.infomax import extended_infomax
from mne_singletrial._algorithms.whitening import Whitening, whitening

StopReason = Literal["tol", "max_iter", "erosion", "skipped"]

_PATIENCE = 5  # passes in a row that may miss the average before the search ends
_CLEAR_RESPONSE = 5  # standard errors by which a peak must stand out not to be noise


@dataclass(frozen=True)
class Passes:
    """The settings of a pass."""

    window: slice
    block_size: int
    threshold: float
    centre: bool  # remove the means over the window before correlating
    seed: int


@dataclass(frozen=True)
class StoppingRule:
    """When the passes end, and how much they may change the average in the window."""

    max_iter: int
    tol: float  # of the noise reduction factor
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


class _Channel:
    """One channel's trials as they go through the passes."""

    def __init__(self, trials: Floats, seed: int) -> None:
        self.trials, self.offsets, self.unit = _standardise(trials)
        self.rng = np.random.default_rng(seed)
        self.unsolved: list[float] = []  # for each pass, the share of its blocks

    def in_original_unit(self, trials: Floats) -> Floats:
        return trials * self.unit + self.offsets


class _Search(_Channel):
    """A channel that is being fitted, and the last pass that satisfied the rule.

    The average wanders from pass to pass, so one miss does not end the search. The
    first pass is kept in any case.
    """

    def __init__(self, trials: Floats, passes: Passes, rule: StoppingRule) -> None:
        super().__init__(trials, passes.seed)
        self.window, self.rule = passes.window, rule
        self.start, self.templates = self.trials, [self.trials.mean(axis=0)]
        self.nrf: list[float] = []
        self.kept, self.n_kept, self.erosion = self.trials, 0, 0.0
        self.reason: StopReason = "max_iter"

    def record_pass(self) -> bool:
        """Judge the pass that has just been run, and tell whether to run another."""
        rule, nrf, average = self.rule, self.nrf, self.trials.mean(axis=0)
        self.templates.append(average)
        nrf.append(scores.nrf(self.start, self.trials, average))
        lost, shift = _change(*map(self._in_window, (self.templates[0], average)))
        if len(nrf) == 1 or (lost <= rule.max_erosion and shift <= rule.max_shift):
            self.kept, self.n_kept, self.erosion = self.trials, len(nrf), lost
        if len(nrf) > 1 and abs(nrf[-1] - nrf[-2]) < rule.tol:
            self.reason = "tol"
            return False
        return len(nrf) < min(rule.max_iter, self.n_kept + _PATIENCE)

    def result(self) -> Denoised:
        n, eroded = self.n_kept, self.erosion > self.rule.max_erosion
        return Denoised(
            trials=self.in_original_unit(self.kept),
            templates=np.array(self.templates[:n]) * self.unit,
            nrf=np.array(self.nrf[:n]),
            stop_reason=self.reason if n == len(self.nrf) else "erosion",
            erosion=self.erosion,
            distorted=eroded and _has_clear_response(self._in_window(self.start)),
            unsolved=float(np.mean(self.unsolved[:n])),
        )

    def _in_window(self, signals: Floats) -> Floats:
        zero = signals[..., self.rule.baseline].mean(axis=-1, keepdims=True)
        return signals[..., self.window] - zero


def fit(
    channels: Sequence[Floats], passes: Passes, rule: StoppingRule
) -> list[Denoised]:
    """Run passes on each ``(n_trials, n_times)``, against its current average."""
    running = searches = [_Search(trials, passes, rule) for trials in channels]
    while running:
        _one_pass([(search, search.templates[-1]) for search in running], passes)
        running = [search for search in running if search.record_pass()]
    return [search.result() for search in searches]


def replay(
    channels: Sequence[Floats], templates: Sequence[Floats], passes: Passes
) -> list[tuple[Floats, float]]:
    """Run a pass for each of a channel's templates; also return the unsolved share."""
    states = [_Channel(trials, passes.seed) for trials in channels]
    pairs = list(zip(states, templates, strict=True))
    for i in range(max(map(len, templates))):
        _one_pass([(state, own[i]) for state, own in pairs if i < len(own)], passes)
    return [(s.in_original_unit(s.trials), float(np.mean(s.unsolved))) for s in states]


class _Blocks(NamedTuple):
    """A channel's trials, dealt into blocks. A block's trials are the ICA's inputs."""

    members: Integers
    white: Whitening
    whitened: Floats


def _one_pass(channels: Sequence[tuple[_Channel, Floats]], passes: Passes) -> None:
    """Do the paper's steps 2 to 6 on each channel, against its template."""
    dealt = [_whitened_blocks(channel, passes.block_size) for channel, _ in channels]
    similarity = scores.correlation if passes.centre else scores.cosine
    for (channel, template), (members, white, whitened), (unmixing, converged) in zip(
        channels, dealt, _unmix(dealt), strict=True
    ):
        sources = unmixing @ whitened[..., passes.window]
        keep = np.abs(similarity(sources, template[passes.window])) >= passes.threshold
        mixing = white.inverse @ np.linalg.inv(unmixing)
        rebuilt = np.empty((len(channel.trials) + 1, len(template)))
        rebuilt[members] = (mixing * keep[:, None, :]) @ unmixing @ whitened
        channel.trials = rebuilt[:-1]
        channel.unsolved.append(1 - converged.mean())


def _whitened_blocks(channel: _Channel, block_size: int) -> _Blocks:
    members = _deal(len(channel.trials), block_size, channel.rng)
    blocks = channel.trials.take(members, axis=0, mode="clip")
    blocks[members == len(channel.trials)] = 0
    white = whitening(blocks @ blocks.mT / blocks.shape[-1])
    return _Blocks(members, white, white.forward @ blocks)


def _unmix(dealt: Sequence[_Blocks]) -> list[tuple[Floats, Bools]]:
    """Solve together the blocks of all channels whose blocks are of one size."""
    sizes, solved = np.array([blocks.members.shape for blocks in dealt]), {}
    for size in np.unique(sizes[:, 1]):
        alike = np.flatnonzero(sizes[:, 1] == size).tolist()
        unmixing, converged = extended_infomax(
            np.concatenate([dealt[i].whitened for i in alike], dtype=np.float32),
            np.concatenate([dealt[i].white.live for i in alike]),
        )
        for i, end in zip(alike, sizes[alike, 0].cumsum(), strict=True):
            own = slice(end - sizes[i, 0], end)
            solved[i] = unmixing[own], converged[own]
    return [solved[i] for i in range(len(dealt))]


def _deal(n_trials: int, block_size: int, rng: np.random.Generator) -> Integers:
    """Shuffle trials into blocks like cards; an empty place holds `n_trials`."""
    n_blocks = n_trials // block_size
    deck = np.append(rng.permutation(n_trials), np.full(-n_trials % n_blocks, n_trials))
    return deck.reshape(-1, n_blocks).T


def _standardise(trials: Floats) -> tuple[Floats, Floats, float]:
    """Return centred trials of unit size, with the offsets and unit that undo this."""
    offsets = trials.mean(axis=-1, keepdims=True)
    unit = float((trials - offsets).std())
    # The passes amplify any difference, even in the last bit. Rounding erases those
    # that a change of unit leaves, so volts and microvolts give the same trials.
    rounded = ((trials - offsets) / unit).astype(np.float32)
    return rounded.astype(float), offsets, unit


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
