"""The products of trials and delayed templates with each other, in the fit's noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.joint.placement import Placement
from mne_singletrial._algorithms.component.noise import Noise
from mne_singletrial._algorithms.component.posterior import Likelihood


@dataclass(frozen=True)
class Products:
    """All that the likelihood of the trials' shifts and gains depends on.

    A *response* is ``(n_trials, n_shifts)``: each shift's share of a trial's gain.
    """

    placements: Sequence[Placement]
    banks: Sequence[Floats]  # each template as (n_delays, rank, n_cosines)
    seen: Sequence[Floats]  # the trials through each one's filters, likewise
    mixing: Floats  # (n_components, n_components, rank, rank, n_cosines)
    energies: Sequence[Floats]  # (n_trials, n_shifts)
    precisions: Floats  # (n_trials,)

    def courses(self, k: int, response: Floats) -> Floats:
        """Return a response of component `k` as ``(n_trials, rank, n_cosines)``."""
        return np.tensordot(self.placements[k].by_delay(response), self.banks[k], 1)

    def through(self, own: int, other: int, courses: Floats) -> Floats:
        """Return another component's courses as this one's filters show them."""
        return np.einsum("rsc,nsc->nrc", self.mixing[own, other], courses)

    def match(self, own: int, seen: Floats) -> Floats:
        """Return the products with a template at each shift."""
        bank = self.banks[own]
        by_delay = seen.reshape(len(seen), -1) @ bank.reshape(len(bank), -1).T
        return self.placements[own].by_shift(by_delay) * self.precisions[:, None]

    def likelihood(self, own: int, courses: Sequence[Floats]) -> Likelihood:
        """Return a component's likelihood, once the others' courses are subtracted."""
        others = (self.through(own, k, x) for k, x in enumerate(courses) if k != own)
        match = self.match(own, self.seen[own] - sum(others))
        energy = self.energies[own] * self.precisions[:, None]
        return Likelihood(self.placements[own].shifts, match, energy)

    def misfit(self, own: int, courses: Sequence[Floats], second: Floats) -> Floats:
        """Return the residual power where a template looks, relative to the noise's.

        `second` holds each shift's share of the template's squared gain.
        """
        bank = self.banks[own]
        weights = np.einsum("prc,psc->rsc", bank, bank)

        def power(seen: Floats) -> Floats:
            return np.sum(seen * np.einsum("rsc,nsc->nrc", weights, seen), axis=(1, 2))

        shown = [self.through(own, k, x) for k, x in enumerate(courses)]
        unexplained = self.placements[own].by_delay(second) @ power(
            self.through(own, own, bank)
        )
        total = power(self.seen[own] - sum(shown)) + unexplained - power(shown[own])
        return total / np.sum(weights * self.mixing[own, own])


def multiply(
    trials: Floats,
    steady: Floats,
    noise: Noise,
    patterns: Floats,
    banks: Sequence[Floats],
    placements: Sequence[Placement],
    precisions: Floats,
) -> Products:
    """Prepare to match trials. `patterns` are ``(n_components, n_sources, rank)``."""
    n, _, rank = patterns.shape
    columns = np.hstack(list(patterns))
    filters = noise.filters(columns)
    mixing = (filters @ columns).T.reshape(n, rank, n, rank, -1).swapaxes(1, 2).copy()
    seen = np.split((filters @ trials.T - filters @ steady.T[..., None]).T.copy(), n, 1)
    energies = []
    for k, (bank, placement) in enumerate(zip(banks, placements, strict=True)):
        by_delay = np.sum(bank * np.einsum("rsc,psc->prc", mixing[k, k], bank), (1, 2))
        energies.append(placement.by_shift(np.tile(by_delay, (len(trials), 1))))
    return Products(placements, banks, seen, mixing, energies, precisions)
