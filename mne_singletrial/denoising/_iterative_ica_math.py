"""Iterative ICA (Iyer and Zouridakis, 2005): the passes, then the infomax they run.

Channels are independent. They go through the passes in step only so that the solver
gets many blocks at once, which is what makes it fast. In the solver, every array has
these problems on its first axis. No operation mixes them, so each result is the same to
the last bit whatever is solved with it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mne_singletrial._numerics import (
    Bools,
    Floats,
    Integers,
    Memory,
    Whitening,
    correlation,
    cosine,
    inner,
    nrf,
    r_mean,
    whitening,
)

StopReason = Literal["tol", "max_iter", "no_gain", "no_response", "skipped"]

_N_QUIET = 3  # passes in a row that must change little, since one may by chance
_CLEAR_RESPONSE = 5  # standard errors by which a peak must stand out not to be noise
# For each pass, of what the trials' mean correlation with their average lacks of 1.
_LEAST_GAIN, _MOST_COUNTED = 0.005, 20

# Of the infomax solver.
_LEAST_CURVATURE = 0.1  # the loss is flat between two nearly Gaussian sources
_LARGEST_STEP = 0.25
_MEMORY = 1  # older steps mislead more than they help, since the sources keep turning
_CHUNK_SIZE = 2**20  # samples solved together
_CACHE_SIZE = 2**16  # samples transformed together, so that they stay in the cache
_LEAST_UNSOLVED = 0.85  # the share of a stack at which it pays to drop the solved


@dataclass(frozen=True)
class Passes:
    """The settings of a pass."""

    window: slice
    block_size: int
    threshold: float
    centre: bool  # remove the means over the window before correlating
    seed: int
    keeps_average: bool  # whether what a pass takes from the average is put back


@dataclass(frozen=True)
class StoppingRule:
    """When the passes end."""

    max_iter: int
    tol: float  # of the noise reduction factor
    baseline: slice  # the samples that define zero


class Denoised(NamedTuple):
    """The trials after the passes, and a record of each pass."""

    trials: Floats
    templates: Floats
    nrf: Floats
    stop_reason: StopReason
    erosion: float
    unsolved: float  # the share of blocks whose ICA did not converge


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
    states = [_Channel(trials, passes) for trials in channels]
    pairs = list(zip(states, templates, strict=True))
    for i in range(max(map(len, templates))):
        _one_pass([(state, own[i]) for state, own in pairs if i < len(own)], passes)
    return [(s.in_original_unit(s.trials), float(np.mean(s.unsolved))) for s in states]


class _Channel:
    """One channel's trials as they go through the passes."""

    def __init__(self, trials: Floats, passes: Passes) -> None:
        self.offsets = trials.mean(axis=-1, keepdims=True)
        centred = trials - self.offsets
        self.unit = float(centred.std())
        # The passes amplify any difference, even in the last bit. Rounding erases those
        # that a change of unit leaves, so volts and microvolts give the same trials.
        self.trials: Floats = (centred / self.unit).astype(np.float32).astype(float)
        self.average, self.window = self.trials.mean(axis=0), passes.window
        sizes = self.trials[:, self.window] @ self.average[self.window]
        self.gains = sizes / (sizes.mean() or np.inf)
        self.rng = np.random.default_rng(passes.seed)
        self.unsolved: list[float] = []  # for each pass, the share of its blocks

    def restore_average(self) -> None:
        """Give each trial the share of the average's loss that its own size has.

        Equal shares would give a response to trials that have none.
        """
        lost = self.average - self.trials.mean(axis=0)
        self.trials = self.trials + np.outer(self.gains, lost)

    def in_original_unit(self, trials: Floats) -> Floats:
        return trials * self.unit + self.offsets


class _Search(_Channel):
    """A channel that is being fitted, and the record of its passes."""

    def __init__(self, trials: Floats, passes: Passes, rule: StoppingRule) -> None:
        super().__init__(trials, passes)
        self.rule, self.start, self.templates = rule, self.trials, [self.average]
        self.n_quiet = _N_QUIET if passes.keeps_average else 1
        self.nrf: list[float] = []
        self.reason: StopReason = "max_iter"

    def record_pass(self) -> bool:
        """Judge the pass that has just been run, and tell whether to run another."""
        self.templates.append(self.trials.mean(axis=0))
        self.nrf.append(nrf(self.start, self.trials, self.templates[-1]))
        changes = np.abs(np.diff(self.nrf))[-self.n_quiet :]
        if len(changes) == self.n_quiet and changes.max() < self.rule.tol:
            self.reason = "tol"
        return self.reason != "tol" and len(self.nrf) < self.rule.max_iter

    def result(self) -> Denoised:
        before, after = (r_mean(x, x.mean(axis=0)) for x in (self.start, self.trials))
        least = _LEAST_GAIN * min(len(self.nrf), _MOST_COUNTED) * (1 - before)
        reason: StopReason = "no_gain" if after - before < least - 1e-6 else self.reason
        if not _has_clear_response(self._in_window(self.start)):
            reason = "no_response"
        ends = self.templates[0], self.templates[-1]
        return Denoised(
            trials=self.in_original_unit(self.trials),
            templates=np.array(self.templates[:-1]) * self.unit,
            nrf=np.array(self.nrf),
            stop_reason=reason,
            erosion=_change(*map(self._in_window, ends)),
            unsolved=float(np.mean(self.unsolved)),
        )

    def _in_window(self, signals: Floats) -> Floats:
        zero = signals[..., self.rule.baseline].mean(axis=-1, keepdims=True)
        return signals[..., self.window] - zero


def _change(before: Floats, after: Floats) -> float:
    """Return the largest relative change of a waveform's size, or of a main peak's."""
    if not before.any():
        return 0.0
    erosion = abs(1 - after @ before / (before @ before))
    for old, new in ((before, after), (-before, -after)):
        if old.max() >= np.abs(before).max() / 2:
            erosion = max(erosion, abs(1 - new.max() / old.max()))
    return float(erosion)


def _has_clear_response(trials: Floats) -> bool:
    standard_error = np.sqrt(trials.var(axis=0, ddof=1).mean() / len(trials))
    return bool(np.abs(trials.mean(axis=0)).max() > _CLEAR_RESPONSE * standard_error)


class _Blocks(NamedTuple):
    """A channel's trials, dealt into blocks. A block's trials are the ICA's inputs."""

    members: Integers
    white: Whitening
    whitened: Floats


def _one_pass(channels: Sequence[tuple[_Channel, Floats]], passes: Passes) -> None:
    """Do the paper's steps 2 to 6 on each channel, against its template."""
    dealt = [_whitened_blocks(channel, passes.block_size) for channel, _ in channels]
    similarity = correlation if passes.centre else cosine
    for (channel, template), (members, white, whitened), (unmixing, converged) in zip(
        channels, dealt, _unmix(dealt), strict=True
    ):
        sources = unmixing @ whitened[..., passes.window]
        keep = np.abs(similarity(sources, template[passes.window])) >= passes.threshold
        mixing = white.inverse @ np.linalg.inv(unmixing)
        rebuilt = np.empty((len(channel.trials) + 1, len(template)))
        rebuilt[members] = (mixing * keep[:, None, :]) @ unmixing @ whitened
        channel.trials = rebuilt[:-1]
        if passes.keeps_average:
            channel.restore_average()
        channel.unsolved.append(1 - converged.mean())


def _whitened_blocks(channel: _Channel, block_size: int) -> _Blocks:
    members = _deal(len(channel.trials), block_size, channel.rng)
    blocks = channel.trials.take(members, axis=0, mode="clip")
    blocks[members == len(channel.trials)] = 0
    white = whitening(blocks @ blocks.mT / blocks.shape[-1])
    return _Blocks(members, white, white.forward @ blocks)


def _deal(n_trials: int, block_size: int, rng: np.random.Generator) -> Integers:
    """Shuffle trials into blocks like cards; an empty place holds `n_trials`."""
    n_blocks = n_trials // block_size
    deck = np.append(rng.permutation(n_trials), np.full(-n_trials % n_blocks, n_trials))
    return deck.reshape(-1, n_blocks).T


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


def extended_infomax(
    white: Floats, live: Bools, *, tol: float = 5e-3, max_iter: int = 300
) -> tuple[Floats, Bools]:
    """Unmix ``(n_problems, n, n_samples)`` whitened mixtures of zero mean.

    For whitened data Z and sources Y = W Z, extended infomax minimises

        -log|det W| + sum_i E[y_i² / 2 + k_i log cosh y_i],

    where k_i is +1 for a super-Gaussian source and -1 for a sub-Gaussian one. Each step
    is W <- (I + D) W, with D from L-BFGS, started from the Hessian that independent
    sources would have. The loss itself is never computed: a step's gain is taken from
    the gradients at its two ends.

    Rows that are not `live` must be zero, and are left alone. Returns the unmixing
    matrices, and whether each one's relative gradient fell below `tol`, which is far
    below the gradient's own sampling error on a few hundred samples.
    """
    size = max(1, _CHUNK_SIZE // white[0].size)
    chunks = [slice(start, start + size) for start in range(0, len(white), size)]
    with np.errstate(over="ignore"):  # of exp, whose reciprocal is then rightly 0
        solved = [_solve(_stack(white[c]), live[c], tol, max_iter) for c in chunks]
    unmixing, converged = zip(*solved, strict=True)
    return np.concatenate(unmixing, dtype=float), np.concatenate(converged)


def _stack(white: Floats) -> Floats:
    """Append a row of ones, in single precision, which is ample for the tolerance."""
    Z = np.ones((len(white), white.shape[1] + 1, white.shape[2]), np.float32)
    Z[:, :-1] = white
    return Z


def _solve(Z: Floats, live: Bools, tol: float, max_iter: int) -> tuple[Floats, Bools]:
    eye = np.eye(live.shape[1], dtype=Z.dtype)
    result, converged = np.tile(eye, (len(Z), 1, 1)), np.zeros(len(Z), bool)
    # A row that is not live stays zero in W, and so in the gradient.
    identity = eye * live[:, :, None]
    W, length, memory = identity, np.ones(len(Z), Z.dtype), Memory(_MEMORY)
    index, unsolved = np.arange(len(Z)), np.ones(len(Z), bool)
    now = _moments(W, Z, identity)
    k = _kurtosis_signs(now)
    G = _gradient(now, k)

    for _ in range(max_iter):
        D = memory.descent(G, _newton(now, k))
        D *= (length / np.maximum(1, _largest(D) / _LARGEST_STEP))[:, None, None]
        new_W = W + D @ W
        new = _moments(new_W, Z, identity)
        new_G = _gradient(new, k)

        # A problem whose step failed stays put, and tries a shorter one next round.
        accepted = inner(G + new_G, D) < 0
        length = np.where(accepted, np.minimum(1, 2 * length), length / 3)
        if (failed := np.flatnonzero(~accepted)).size:
            for after, before in zip((new_W, new_G, *new), (W, G, *now), strict=True):
                after[failed] = before[failed]
        new_k = _kurtosis_signs(new)
        same_signs = (new_k == k).all(axis=1)
        if not same_signs.all():
            new_G = _gradient(new, new_k)
        memory.add(D, new_G - G, accepted & same_signs)
        W, G, k, now = new_W, new_G, new_k, new

        if (done := np.flatnonzero(unsolved & (_largest(G) < tol))).size:
            result[index[done]], converged[index[done]] = W[done], True
            unsolved[done] = False
            if not (keep := np.flatnonzero(unsolved)).size:
                break
            if len(keep) <= _LEAST_UNSOLVED * len(W):
                index, unsolved, length = index[keep], unsolved[keep], length[keep]
                Z, identity, W, G, k = (x[keep] for x in (Z, identity, W, G, k))
                now = _SourceStatistics(*(field[keep] for field in now))
                memory.select(keep)
    result[index[unsolved]] = W[unsolved]
    return result + eye * ~live[:, :, None], converged


class _SourceStatistics(NamedTuple):
    """All that a step needs to know of the sources."""

    covariance: Floats  # E[y yᵀ] - I
    tanh_y: Floats  # E[tanh(y) yᵀ]
    variance: Floats  # E[y²]
    sech2: Floats  # E[sech² y]


def _moments(W: Floats, Z: Floats, identity: Floats) -> _SourceStatistics:
    # tanh y = 1 - 2 r for r = 1 / (1 + exp 2y), and exp is several times the faster.
    n, size = Z.shape[-1], max(1, _CACHE_SIZE // Z[0].size)
    r_z = np.empty((*W.shape[:2], Z.shape[1]), Z.dtype)
    r_r, doubled = np.empty(W.shape[:2], Z.dtype), 2 * W
    for start in range(0, len(Z), size):
        part = slice(start, start + size)
        R = doubled[part] @ Z[part, :-1]
        np.exp(R, out=R)
        R += 1
        np.divide(1, R, out=R)
        np.matmul(R, Z[part].mT, out=r_z[part])
        np.vecdot(R, R, out=r_r[part])
    transposed = W.mT.copy()
    tanh_y = r_z[..., :-1] @ transposed
    tanh_y *= (identity.diagonal(axis1=1, axis2=2) * (-2 / n))[:, :, None]
    sech2 = (r_z[..., -1] - r_r) * (4 / n)
    return _SourceStatistics(W @ transposed - identity, tanh_y, np.vecdot(W, W), sech2)


def _kurtosis_signs(m: _SourceStatistics) -> Floats:
    super_gaussian = m.sech2 * m.variance > m.tanh_y.diagonal(axis1=1, axis2=2)
    return np.where(super_gaussian, np.float32(1), np.float32(-1))


def _gradient(m: _SourceStatistics, k: Floats) -> Floats:
    return m.covariance + k[:, :, None] * m.tanh_y


def _newton(m: _SourceStatistics, k: Floats) -> Callable[[Floats], Floats]:
    """Invert the Hessian, which couples entries ij and ji by [[Hij, 1], [1, Hji]]."""
    H = (1 + k * m.sech2)[:, :, None] * m.variance[:, None, :]
    mirrored = H.mT.copy()
    smallest = (H + mirrored - np.sqrt((H - mirrored) ** 2 + 4)) / 2
    shift = np.maximum(_LEAST_CURVATURE - smallest, 0)
    H += shift
    mirrored += shift
    return lambda G: (mirrored * G - G.mT) / (H * mirrored - 1)


def _largest(matrices: Floats) -> Floats:
    return np.abs(matrices).reshape(len(matrices), -1).max(axis=1)
