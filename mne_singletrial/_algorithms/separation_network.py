"""The three stages of nonlinear PCA, each in its batch or its neural form."""

from dataclasses import dataclass

import numpy as np

from mne_singletrial._algorithms import Floats, nonlinear_pca
from mne_singletrial._algorithms import neural_rules as rules
from mne_singletrial._algorithms.projections import standard_form
from mne_singletrial._algorithms.whitening import whitening

_BLOCK = 2**13  # samples centred at a time


@dataclass(frozen=True)
class NetworkSettings:
    """Which stages are neural, and how they learn."""

    neural_whitening: bool
    neural_mixing: bool
    g: nonlinear_pca.Nonlinearity
    rates: rules.Rates


class RunningCovariance:
    """The mean and covariance of all samples so far."""

    def __init__(self, n_channels: int) -> None:
        self.count, self.mean = 0, np.zeros(n_channels)
        self.covariance = np.zeros((n_channels, n_channels))

    def add(self, samples: Floats) -> None:
        """Take in ``(n_channels, n_samples)``, without cancellation from offsets."""
        for start in range(0, samples.shape[1], _BLOCK):
            block = samples[:, start : start + _BLOCK]
            mean, n = block.mean(axis=1), block.shape[1]
            centred, step = block - mean[:, None], mean - self.mean
            self.count += n
            share = n / self.count
            self.mean = self.mean + share * step
            old = (1 - share) * (self.covariance + share * np.outer(step, step))
            self.covariance = old + centred @ centred.T / self.count

    def principal_whitening(self) -> Floats:
        """Return equation 3 for each dimension of the data, the largest first."""
        white = whitening(self.covariance)
        V = white.forward[white.live][::-1]
        # An eigenvector's sign is arbitrary, and would decide where learning starts.
        return V * np.sign(V @ np.cos(np.arange(V.shape[1])))[:, None]


class Network:
    """Whitening V, separation W and mixing Q, for channels of comparable size."""

    def __init__(
        self, moments: RunningCovariance, n: int, design: NetworkSettings, seed: int
    ) -> None:
        self.moments, self._design = moments, design
        self._rng = np.random.default_rng(seed)
        self._V = moments.principal_whitening()[:n]
        if design.neural_whitening:  # it is given the subspace, but not the variances
            lengths = np.linalg.norm(self._V, axis=1, keepdims=True)
            self._V = self._V / lengths * lengths.min()
        self._whitening = rules.WhiteningRule(self._V, design.rates)
        self._separation = rules.SeparationRule(np.eye(n), design.rates, design.g)
        self._mixing = rules.MixingRule(np.zeros(self._V.T.shape), design.rates)

    def whiten(self, centred: Floats) -> None:
        """Learn V from these samples, or bring it up to date with the moments."""
        if self._design.neural_whitening:
            self._whitening.learn(self._shuffled(centred))
            return
        V = self.moments.principal_whitening()[: len(self._V)]
        W = self._separation.weights
        # The principal axes move with each chunk; W must still mean the same sources.
        W[:] = V @ self.moments.covariance @ self._V.T @ W
        self._V = V

    def separate_batch(
        self, centred: Floats, max_iter: int, tol: float
    ) -> tuple[int, bool]:
        """Learn W from all samples at once; return the steps and if they converged."""
        white = np.empty((len(self._V), centred.shape[1]), np.float32)
        for start in range(0, centred.shape[1], _BLOCK):
            white[:, start : start + _BLOCK] = (
                self._V @ centred[:, start : start + _BLOCK]
            )
        W, n_steps, converged = nonlinear_pca.separate(
            white, self._design.g, max_iter, tol
        )
        self._separation.weights[:] = W.T
        self._separation.mature(centred.shape[1])
        return n_steps, converged

    def separate_online(self, centred: Floats) -> None:
        """Learn W from one sample after another."""
        self._separation.learn(self._V @ self._shuffled(centred))

    def estimate_mixing(self, centred: Floats) -> None:
        """Learn Q, if that stage is neural."""
        if self._design.neural_mixing:
            shuffled = self._shuffled(centred)
            self._mixing.learn(shuffled, self._unmixing() @ shuffled)

    def matrices(self) -> tuple[Floats, Floats]:
        """Return the unmixing and the mixing matrix, in their standard form."""
        unmixing, covariance = self._unmixing(), self.moments.covariance
        if np.linalg.matrix_rank(unmixing) < len(unmixing):
            raise FloatingPointError
        mixing = self._mixing.weights
        if not self._design.neural_mixing:
            mixing = nonlinear_pca.least_squares_mixing(unmixing, covariance)
        return standard_form(unmixing, mixing, covariance)

    def _unmixing(self) -> Floats:
        W = self._separation.weights
        return (W / np.linalg.norm(W, axis=0)).T @ self._V

    def _shuffled(self, samples: Floats) -> Floats:
        """Reorder, since the rules assume that one sample says nothing of the next."""
        return samples[:, self._rng.permutation(samples.shape[1])]
