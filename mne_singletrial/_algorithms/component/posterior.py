"""What one trial says of its shift and gain, given the population's distribution."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mne_singletrial._algorithms import Floats, Integers


class Prior(NamedTuple):
    """The means and SDs of normally distributed shifts and gains.

    Each is a number, or a column with a row for each trial.
    """

    shift: Any
    jitter: Any
    gain: Any
    gain_sd: Any


@dataclass(frozen=True)
class Likelihood:
    """A trial's log likelihood is ``gain * match - gain**2 * energy / 2``, by shift."""

    shifts: Floats  # an even grid
    match: Floats  # (n_trials, n_shifts)
    energy: Floats

    def __getitem__(self, rows: Integers) -> "Likelihood":
        return replace(self, match=self.match[rows], energy=self.energy[rows])

    @property
    def step(self) -> float:
        """The spacing of the grid."""
        return float(self.shifts[1] - self.shifts[0])

    def weighted(self, precisions: Floats) -> "Likelihood":
        """Return the likelihood of trials whose noise has these inverse variances."""
        factor = precisions[:, None]
        return replace(self, match=self.match * factor, energy=self.energy * factor)

    def shift_variance(self, jitter: Any) -> Any:
        """Widen a jitter, so that the grid can hold even one of zero."""
        return jitter**2 + self.step**2 / 2

    def log_prior(self, shift: Any, jitter: Any) -> Floats:
        """Return the log probability of each shift, for one jitter or a column."""
        exponent = -((self.shifts - shift) ** 2) / (2 * self.shift_variance(jitter))
        return exponent - normalise(exponent)[1][..., None]

    def over_gains(self, gain: Any, gain_sd: Any) -> tuple[Floats, Floats, Floats]:
        """Integrate the gain out.

        Returns the log likelihood, and its slope and negative curvature in `gain`.
        """
        damping = 1 / (1 + gain_sd**2 * self.energy)
        excess = self.match - gain * self.energy
        slope = excess * damping
        twice = gain * (self.match + excess) + gain_sd**2 * excess * slope
        return (twice + np.log(damping)) / 2, slope, self.energy * damping


@dataclass(frozen=True)
class Posterior:
    """The probability of each shift, and at each the gain's mean and variance."""

    shifts: Floats
    probability: Floats  # (n_trials, n_shifts)
    gain: Floats
    gain_variance: Floats
    evidence: Floats  # (n_trials,): the log Bayes factor against a gain of zero

    @property
    def first_moment(self) -> Floats:
        """Each shift's share of the expected gain."""
        return self.probability * self.gain

    @property
    def second_moment(self) -> Floats:
        """Each shift's share of the expected squared gain."""
        return self.probability * (self.gain**2 + self.gain_variance)

    def shift_moments(self) -> tuple[Floats, Floats]:
        """Return each trial's mean and variance."""
        mean = self.probability @ self.shifts
        return mean, np.maximum(self.probability @ self.shifts**2 - mean**2, 0)

    def gain_moments(self) -> tuple[Floats, Floats]:
        """Return each trial's mean and variance."""
        mean = self.first_moment.sum(axis=1)
        return mean, np.maximum(self.second_moment.sum(axis=1) - mean**2, 0)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return a random shift and gain for each trial."""
        below = self.probability.cumsum(axis=1) < rng.random((len(self.gain), 1))
        at = np.arange(len(below)), np.minimum(below.sum(axis=1), len(self.shifts) - 1)
        spread = np.sqrt(np.maximum(self.gain_variance[at], 0))
        return self.shifts[at[1]], rng.normal(self.gain[at], spread)

    def updated_prior(self) -> Prior:
        """Take one step of expectation-maximisation, with the trials as one group."""
        values = []
        for mean, variance in (self.shift_moments(), self.gain_moments()):
            values += [mean.mean(), np.sqrt(mean.var() + variance.mean())]
        return Prior(*values)


def posterior(likelihood: Likelihood, prior: Prior) -> Posterior:
    """Apply Bayes' rule to each trial."""
    log, slope, curvature = likelihood.over_gains(prior.gain, prior.gain_sd)
    probability, evidence = normalise(log + likelihood.log_prior(*prior[:2]))
    spread = prior.gain_sd**2
    gain, variance = prior.gain + spread * slope, spread * (1 - spread * curvature)
    return Posterior(likelihood.shifts, probability, gain, variance, evidence)


def first_guess(likelihood: Likelihood, n_steps: int = 0) -> Prior:
    """Return a prior that is wide enough to start from, after `n_steps` updates."""
    centre = len(likelihood.shifts) // 2
    gain = max(
        likelihood.match[:, centre].sum() / likelihood.energy[:, centre].sum(), 0.1
    )
    prior = Prior(0, likelihood.shifts[-1] / 8, gain, 0.3 * gain)
    for _ in range(n_steps):
        prior = posterior(likelihood, prior).updated_prior()
    return prior


def normalise(log: Floats) -> tuple[Floats, Floats]:
    """Return probabilities along the last axis, and the log of what they summed to."""
    highest = log.max(axis=-1, keepdims=True)
    # The cut spares the processor subnormal numbers, which are very slow.
    weights = np.exp(np.maximum(log - highest, -100))
    total = weights.sum(axis=-1, keepdims=True)
    return weights / total, (highest + np.log(total))[..., 0]


def quantiles(grid: Floats, probability: Floats, levels: list[float]) -> Floats:
    """Return ``(n_levels, n_rows)``, with each point spread over its cell."""
    cumulative, rows = probability.cumsum(axis=1), np.arange(len(probability))
    found = []
    for level in levels:
        cell = np.minimum((cumulative < level).sum(axis=1), len(grid) - 1)
        beyond = (cumulative[rows, cell] - level) / probability[rows, cell]
        found.append(grid[cell] + (0.5 - beyond) * (grid[1] - grid[0]))
    return np.array(found)
