"""The subspace filter over channels and time together.

Signal and noise each have a covariance that is a spatial one times a temporal one. Two
generalised eigendecompositions then make both diagonal. Trials are ``(n_trials,
n_channels, n_times)``, on channels of about unit size.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, toeplitz

from mne_singletrial._numerics import RANK_TOLERANCE, Floats

_RAMP = 0.2  # of the window, over which the filter fades out on each side
_CONTEXT = 2  # lengths of the window on each side, which tell of the noise in it
# Of the mean variance. A band that a filter has emptied must not seem free of noise.
_SPATIAL_LOADING, _TEMPORAL_LOADING = 1e-3, 1e-2
_N_FLIPS = 199


class JointFilter(NamedTuple):
    """The eigenvectors in space and in time, and the gain of each pair of them."""

    span: slice
    envelope: Floats  # (n_span,): 1 in the window
    spatial: Floats  # (2, n_spatial, n_channels): filters, and their patterns
    temporal: Floats  # (2, n_temporal, n_span), likewise
    gains: Floats  # (n_spatial, n_temporal)

    def apply(self, trials: Floats) -> Floats:
        """Filter the window, and leave the samples outside it as they are."""
        own = trials[..., self.span]
        kept = self.spatial[0] @ own @ self.temporal[0].T * self.gains
        clean = self.spatial[1].T @ kept @ self.temporal[1]
        result = trials.copy()
        result[..., self.span] += self.envelope * (clean - own)
        return result


def span_around(window: slice, n_times: int) -> slice:
    """Return the samples that the filter reads."""
    margin = _CONTEXT * (window.stop - window.start)
    return slice(max(window.start - margin, 0), min(window.stop + margin, n_times))


def fit_filter(trials: Floats, window: slice, mu: float) -> tuple[JointFilter, float]:
    """Keep what stands out in the average. Also return the p value of a response."""
    span, n = span_around(window, trials.shape[-1]), len(trials)
    samples = np.arange(span.start, span.stop)
    beyond = np.maximum(window.start - samples, samples - window.stop + 1)
    envelope = np.clip(1 - beyond / (_RAMP * (window.stop - window.start)), 0, 1)
    trials = trials[..., span]
    in_space, in_time = _whiteners(trials - trials.mean(axis=0))

    # Averages with random signs show what noise alone leaves in each eigenvalue.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_N_FLIPS + 1, n))
    signs[0] = 1
    waves = in_space @ np.tensordot(signs / n, trials, 1) * envelope
    white = waves @ in_time.T
    powers, directions = np.linalg.eigh(white @ white.mT)
    p_value = float(np.mean(powers[:, -1] >= powers[0, -1]))
    spatial_powers = np.maximum(powers[0] - powers[1:].mean(axis=0), 0)

    # The response has the average's spectrum, but any phase and any time in the window.
    lagged = _diagonal_sums(waves[0].T @ waves[0]) / (envelope @ envelope)
    signal = in_time @ (toeplitz(lagged) * np.outer(envelope, envelope)) @ in_time.T
    temporal_powers, courses = eigh(signal)
    shares = spatial_powers / (spatial_powers.max() or np.inf)
    power = np.outer(shares, np.maximum(temporal_powers, 0))
    gains = power / np.where(power > 0, power + mu / n, 1)
    spatial, temporal = (
        np.array([x.T @ whitener, x.T @ np.linalg.pinv(whitener).T])[:, ::-1].copy()
        for x, whitener in ((directions[0], in_space), (courses, in_time))
    )
    return JointFilter(
        span, envelope, spatial, temporal, gains[::-1, ::-1].copy()
    ), p_value


def _whiteners(residuals: Floats) -> tuple[Floats, Floats]:
    """Estimate each factor of the noise given the other, and return their whiteners."""
    n_times = residuals.shape[-1]
    variances, directions = eigh(np.tensordot(residuals, residuals, ((0, 2), (0, 2))))
    live = directions[:, variances >= RANK_TOLERANCE * variances[-1]].T
    residuals = live @ residuals
    in_time: Floats = np.eye(n_times)
    for _ in range(2):
        white = residuals @ in_time.T
        spatial = np.tensordot(white, white, ((0, 2), (0, 2))) / white[:, 0].size
        in_space = _whitener(spatial, _SPATIAL_LOADING)
        rows = (in_space @ residuals).reshape(-1, n_times)
        temporal = rows.T @ rows / len(rows)
        # With few rows for their length, the noise is taken to be stationary.
        stationary = toeplitz(_diagonal_sums(temporal)) / n_times
        temporal += (stationary - temporal) * n_times / (n_times + len(rows))
        in_time = _whitener(temporal, _TEMPORAL_LOADING)
    return in_space @ live, in_time


def _whitener(covariance: Floats, loading: float) -> Floats:
    variances, directions = eigh(covariance)
    floor = loading * variances.mean() or 1  # trials that are all alike have no noise
    return np.asarray((directions / np.sqrt(np.maximum(variances, 0) + floor)).T)


def _diagonal_sums(matrix: Floats) -> Floats:
    return np.array([np.trace(matrix, lag) for lag in range(len(matrix))])
