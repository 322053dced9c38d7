"""Trials taken apart: each component's own scores, and the trials without the rest."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.component.joint.matching import Inferred, Matches
from mne_singletrial._algorithms.component.joint.population import JointPrior
from mne_singletrial._algorithms.component.posterior import Prior
from mne_singletrial._algorithms.component.scores import Scores

_LEAST_RELIABILITY = 0.02


@dataclass(frozen=True)
class Decomposition:
    """The joint inference, in the units of a lone component."""

    matches: Matches
    prior: JointPrior
    inferred: Inferred
    units: Floats  # (n_components,): a gain of 1, in its own standard errors
    # A typical trial's information on the prior's mean. None takes it from these.
    typical: Floats | None = None

    def scores(self, k: int) -> Scores:
        """Return a component's scores, with the others integrated out."""
        found, level = self.inferred.marginals.likelihoods[k], self.matches.level
        variance, unit = self.matches.scale * level[:, None], self.units[k]
        match, energy = found.match * variance / unit, found.energy * variance / unit**2
        return Scores(found.shifts, match, energy, level, self.matches.misfit[k])

    def own_prior(self, k: int, rows: Bools) -> Prior:
        """Return each trial's prior, given what it says of the other components."""
        shift, jitter, gain, gain_sd = (
            x[rows] for x in self.inferred.marginals.priors[k]
        )
        return Prior(shift, jitter, gain * self.units[k], gain_sd * self.units[k])

    @cached_property
    def posterior(self) -> tuple[Floats, Floats]:
        """Each trial's mean and covariance of all shifts and gains."""
        return self.inferred.marginals.normal.posterior(self.prior)

    @cached_property
    def information(self) -> Floats:
        """What a trial that has the components says of the prior's mean."""
        if self.typical is not None:
            return self.typical
        each = self.inferred.marginals.normal.information_on_means(
            self.prior.covariance
        )
        shares = np.tile([max(x.has.mean(), 1e-3) for x in self.matches.placements], 2)
        found = each.mean(axis=0) / np.sqrt(np.outer(shares, shares))
        return found + _LEAST_RELIABILITY * (
            np.linalg.inv(self.prior.covariance) - found
        )

    @cached_property
    def unshrunk(self) -> Floats:
        """Estimates whose mean over any trials keeps the size of an effect."""
        change = self.posterior[0] - self.prior.mean
        return self.prior.mean + change @ np.linalg.inv(
            self.information @ self.prior.covariance
        )

    def crosstalk(self, k: int) -> tuple[float, float]:
        """Return how much the others' means widen the errors of the shift and gain."""
        ratios = np.diag(np.linalg.inv(self.information)) * np.diag(self.information)
        shift, gain = np.sqrt(ratios[k :: len(self.units)])
        return shift, gain

    def subtract(
        self, signals: Floats, channels: list[int] | slice, components: Collection[int]
    ) -> None:
        """Take the responses of `components` out of the trials' `channels`, in place.

        They are unshrunk, or a part of their effects would stay and pose as another's.
        """
        waves, n = self.matches.waves, len(self.units)
        times = np.arange(signals.shape[-1], dtype=float)
        change = (self.unshrunk - self.posterior[0]).T[..., None]
        for k in components:
            response = self.inferred.responses[k] + np.sum(
                change[k::n] * self.inferred.slopes[k::n], axis=0
            )
            placement = self.matches.placements[k]
            weights = placement.by_delay(response)
            for fold in self.matches.products:
                own, rows = waves.by_fold[fold], self.matches.folds == fold
                delays = placement.delays + waves.offsets[fold, k]
                bank = waves.supports[k].delayed(own.courses[k], delays, times)
                patterns = waves.basis.to_channels[channels] @ own.patterns[k]
                signals[rows] -= patterns @ np.tensordot(weights[rows], bank, 1)

    def subtract_steady(self, signals: Floats, channels: list[int] | slice) -> None:
        """Take the steady wave out of the trials' `channels`, in place."""
        basis = self.matches.waves.basis
        for fold in self.matches.products:
            steady = (
                basis.to_channels[channels] @ self.matches.waves.by_fold[fold].steady
            )
            signals[self.matches.folds == fold] -= basis.cosines.in_epoch(steady)
