"""A digest of each person's trials, and what many digests let one expect of another."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from mne_singletrial._numerics import Floats, Integers, delayed
from mne_singletrial.component._engine.basis import NEAR, fit_basis, taper
from mne_singletrial.component._engine.borrowing import liken, shares_of
from mne_singletrial.component._engine.crossfit import cross_fit
from mne_singletrial.component._engine.fit import isolate
from mne_singletrial.component._engine.fitting import left_by_others, share_out
from mne_singletrial.component._engine.noise import (
    estimate_noise,
    first_weights,
    outlier_weights,
    weighted_mean,
)
from mne_singletrial.component._engine.presence import assess_presence
from mne_singletrial.component._engine.request import (
    PRESENT_BELOW,
    Expected,
    Inputs,
    Request,
    to_frame,
)
from mne_singletrial.component._engine.waveform import find_plateau, peak_of

_N_SHIFTS, _N_PASSES = 41, 5
_LEAST_SPREAD = 1 / 8  # of the window: the SD of latencies, however alike people are
_FIRST_WORTH = 10  # trials, until several people show how alike they are
_MOST_FALSE = 0.03  # the share of real recordings in which noise may pass the test
_LEAST_ERROR = 1e-4  # of a person's wave, so that noiseless trials have some


class Digest(NamedTuple):
    """One person's component, from a rough fit. Times are those of its frame."""

    wave: Floats  # (n_channels, n_times): its average, or a contrast's difference
    shares: Floats  # the same from each of some runs of the trials
    n_trials: float  # whose plain average would have the noise of `wave`
    jitter: float
    gain_sd: float
    p_value: float  # of the test for its presence in this person


def digest(inputs: Inputs, n_shares: int) -> list[Digest]:
    """Fit once, without folds, to take the components apart and to average each."""
    rough = inputs._replace(n_folds=1, counts_level=inputs.has_contrast)
    everything, rng = np.ones(len(inputs.trials), bool), np.random.default_rng(0)
    fitted = cross_fit(rough, fit_basis(inputs), everything, rng)
    matches, digests = fitted.matches, []
    found = matches.decompose(matches.model.prior(len(everything)))
    remainders, sds = share_out(inputs, found), fitted.sds.reshape(2, -1)
    for k, request in enumerate(inputs.requests):
        locks = inputs.locks[:, k]
        rows = request.fits(locks, inputs.trials.shape[-1])
        weights, sets = outlier_weights(matches.level[rows]), inputs.sets[rows, k]
        counts = [weights[sets == x].sum() for x in (0, 1) if np.any(sets == x)]
        trials = to_frame(isolate(inputs.trials, found, remainders, k), locks, request)
        (wave,) = _averages(trials, weights, sets, 1, inputs.requests[k].baseline)
        trials = to_frame(left_by_others(inputs, k, found)[0], locks, request)
        shares = _averages(trials, weights, sets, n_shares, request.baseline)
        own = request.of(rows)
        p_value = assess_presence(trials, matches.model.basis.to_sources, own).p_value
        n_trials = 1 / np.sum(np.power(counts, -1))
        jitter, gain_sd = sds[:, k]
        digests.append(Digest(wave, shares, n_trials, jitter, gain_sd, p_value))
    return digests


def _averages(
    trials: Floats, weights: Floats, sets: Integers, n_runs: int, baseline: slice | None
) -> Floats:
    """Average runs of consecutive trials, less as many of a contrast's first set."""
    members = {x: np.flatnonzero(sets == x) for x in (0, 1) if np.any(sets == x)}
    n_runs = min(n_runs, *map(len, members.values()))
    averages = np.zeros((n_runs, *trials.shape[1:]))
    for number, rows in members.items():
        for total, run in zip(averages, np.array_split(rows, n_runs), strict=True):
            total += (2 * number - 1) * weighted_mean(trials[run], weights[run])
    if baseline is not None:
        averages -= averages[..., baseline].mean(axis=2, keepdims=True)
    return averages.astype(np.float32)


class Pooled(NamedTuple):
    """Some people's wave, with their latencies aligned."""

    template: Floats
    delays: Floats
    worth: float
    spread: float


def pool(digests: Sequence[Digest], request: Request, scales: Floats) -> Pooled:
    """Align and average the people's waves, which have NaN on channels they lack.

    The result is worth as many of a person's trials as would have the error with which
    it predicts that person's wave.
    """
    waves, n_people = np.array([x.wave for x in digests], float), len(digests)
    has = np.isfinite(waves[..., :1])
    usual = np.nansum(waves, axis=0) / np.maximum(has.sum(axis=0), 1)
    np.copyto(waves, usual, where=~has)

    # What a person's runs differ by is noise, and is scaled to that of one trial.
    errors = [
        np.nan_to_num(x.shares[1:] - x.shares[:-1])
        * np.sqrt(x.n_trials / len(x.shares) / 2)
        + _LEAST_ERROR * wave
        for x, wave in zip(digests, waves, strict=True)
    ]
    noise, owners = np.vstack(errors), np.repeat(range(n_people), [*map(len, errors)])
    alone = request._replace(frame=None, sets=None)
    basis = fit_basis(Inputs(noise, np.zeros((len(noise), 1)), scales, [alone]))
    noise, cosines = basis.analyse(noise), basis.cosines
    model = estimate_noise(noise, first_weights(noise))
    levels = np.bincount(owners, model.levels(noise)) / np.bincount(owners)
    variances = levels / [x.n_trials for x in digests]

    window = taper(request.window, cosines.samples, NEAR)
    focus = cosines.multiplier(window, request.sets is not None)
    shifts = np.linspace(-1, 1, _N_SHIFTS) * request.max_shift
    coefficients = basis.analyse(waves)
    white, template = model.whiten(coefficients), basis.analyse(usual)
    between, least = 1 / _FIRST_WORTH, _LEAST_SPREAD * request.length
    weights, spread, delays = np.full(n_people, 1 / n_people), least, np.zeros(n_people)
    for _ in range(_N_PASSES * (n_people > 1)):
        bank = model.whiten(cosines.delayed(template, shifts))
        found = liken(white, between + variances, bank, shifts, focus, spread)
        delays = found.delay - found.delay.mean()
        spread = np.sqrt(max(np.mean(delays**2 + found.delay_variance), least**2))
        weights = 1 / (between + variances)
        weights /= weights.sum()
        excess = found.misfit / (1 - 1 / n_people) - variances
        error = np.sqrt(2 / found.n_terms * weights**2 @ (between + variances) ** 2)
        between = max(weights @ excess, error) / (weights @ found.size**2)
        shares = weights[:, None] * shares_of(delays, shifts)
        template = cosines.realigned(coefficients, shares, shifts)
    by_shift = np.tensordot(shares_of(delays, shifts).T * weights, waves, 1)
    template = np.zeros_like(usual)
    for wave, shift in zip(by_shift, shifts, strict=True):
        template += delayed(wave, -shift) if wave.any() else 0
    worth = 1 / (between + weights**2 @ (between + variances))
    return Pooled(template, delays, float(worth), float(spread))


def expect(digests: Sequence[Digest], request: Request, scales: Floats) -> Expected:
    """Decide whether the people have the component and of what kind, and describe it.

    It is there if it shows in all runs of trials together, however faint it is in each
    person, or in more people by themselves than chance explains.
    """
    runs = np.nan_to_num(np.vstack([x.shares for x in digests], dtype=float))
    alone, (site,) = request._replace(frame=None), request.sites.weights
    error = np.std(site @ runs[..., request.window], axis=0).mean() / np.sqrt(len(runs))
    if request.sets is not None:  # independent differences, as two sets of half of each
        alone = alone._replace(sets=np.arange(len(runs)) % 2)
        runs *= np.arange(len(runs))[:, None, None] % 2 - 0.5
    basis = fit_basis(Inputs(runs, np.zeros((len(runs), 1)), scales, [alone]))
    presence = assess_presence(runs, basis.to_sources, alone)
    n_showing = sum(x.p_value < PRESENT_BELOW for x in digests)
    by_count = stats.binom.sf(n_showing - 1, len(digests), _MOST_FALSE)
    presence = presence._replace(p_value=min(2 * presence.p_value, 2 * by_count, 1))
    is_flat = not presence.is_present or bool(
        find_plateau(runs, np.ones(len(runs)), alone, presence)
    )
    del runs
    pooled = pool(digests, request, scales)
    position, is_local = peak_of(site @ pooled.template, request, error)
    kind: Literal["flat", "peak", "slope"] = "peak" if is_local else "slope"
    heights = [
        np.interp(position + delay, range(len(own)), own)
        for x, delay in zip(digests, pooled.delays, strict=True)
        if np.isfinite(own := site[site != 0] @ x.wave[site != 0]).all()
    ]
    jitter, gain_sd = np.median([(x.jitter, x.gain_sd) for x in digests], axis=0)
    return Expected(
        pooled.template,
        pooled.worth,
        position,
        pooled.spread,
        float(np.std(heights or 0)),
        float(jitter),
        float(gain_sd),
        presence.p_value,
        "flat" if is_flat else kind,
    )


def expect_of_others(
    whole: Expected, others: Sequence[Digest], request: Request, scales: Floats
) -> Expected:
    """Keep what was decided for all, and take the wave from some people alone.

    It is moved to the time of the `whole`, so that all latencies count from one peak.
    """
    pooled = pool(others, request, scales)
    shifts = np.linspace(-1, 1, 10 * _N_SHIFTS + 1) * request.max_shift / 2
    (site,), window = request.sites.weights, request.window
    moved = delayed((site @ pooled.template)[None], shifts)[:, 0, window]
    moved -= moved.mean(axis=1, keepdims=True)
    likeness = moved @ (site @ whole.template)[window]
    likeness /= np.linalg.norm(moved, axis=1) + np.finfo(float).tiny
    delay = 0 if whole.kind == "flat" else shifts[likeness.argmax()]
    template = delayed(pooled.template, delay)
    if request.sets is None:  # no label is read, so everyone can have one unit of size
        both = np.array([whole.template, template])[..., window] / scales[:, None]
        template *= np.divide(*np.linalg.norm(both, axis=(1, 2)))
    return whole._replace(template=template, worth=pooled.worth)
