"""The template, cleaned of its own noise, as a filter that scores trials."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.cosines import NEAR, WIDE, Cosines
from mne_singletrial._algorithms.component.noise import Noise

_SMOOTHING = 3  # cosines over which a spectrum is averaged
_TRACE = 0.01  # is left of what looks like noise, so that a template is never zero


@dataclass(frozen=True)
class Template:
    """Near the window, a trial is ``gain * patterns @ delayed(courses)`` plus `noise`.

    Its size is such that a gain is in units of its own standard error.
    """

    cosines: Cosines
    noise: Noise
    directions: Floats  # (n_channels, rank): the patterns after whitening
    courses: Floats  # (rank, n_cosines)

    @cached_property
    def patterns(self) -> Floats:
        """The patterns on the channels."""
        return np.linalg.solve(self.noise.whitener, self.directions)

    @property
    def emphasis(self) -> Floats:
        """How much each frequency matters."""
        power = _smooth((self.courses**2).sum(axis=0) / self.noise.spectrum)
        return power / power.max() + 2 * _TRACE

    def match(self, trials: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """Return each shifted template's product with each trial, and with itself.

        The window is applied after whitening. Before it, the window's edges would
        become the template's sharpest features, and hold every trial in place.
        """
        bank = self._bank(shifts)
        return _products(self._sources(trials), bank, bank @ self.cosines.near)

    def gain_of(self, trial: Floats) -> float:
        """Return the least-squares gain of one trial, at a shift of zero."""
        match, energy = self.match(trial[None], np.zeros(1))
        return (match / energy).item()

    def misfit(
        self, trials: Floats, shifts: Floats, first: Floats, second: Floats
    ) -> Floats:
        """Return the residual power where the template looks, given moments of gains.

        The whole span counts. The window alone is too short to tell noise from the
        response's own variation.
        """
        sources, bank = self._sources(trials), self._bank(shifts)
        weights = _smooth((bank[len(bank) // 2] @ self.cosines.near) ** 2)
        weights /= weights.sum()
        cross, square = _products(sources, bank, bank * weights)
        power = np.tensordot(sources**2, weights)
        return power - 2 * np.vecdot(first, cross) + second @ square

    def residuals(self, trials: Floats, shifts: Floats, gains: Floats) -> Floats:
        """Subtract the template, with ``(n_trials, n_shifts)`` expected gains."""
        bank = self.cosines.delayed(self.courses, shifts)
        rest = self.patterns @ np.tensordot(-gains, bank, 1)
        rest += trials
        return rest

    def _sources(self, trials: Floats) -> Floats:
        """Return ``(n_trials, rank, n_cosines)``, in which the noise is white."""
        filters, weights, _, inverse_root = self._filters
        shape = (len(trials), len(weights), *self.courses.shape)
        pooled = np.einsum("nbrk,bk->nrk", (filters @ trials).reshape(shape), weights)
        return np.einsum("nrk,krs->nsk", pooled, inverse_root)

    def _bank(self, shifts: Floats) -> Floats:
        """Return the template at each shift, as `_sources` would show it."""
        white = np.einsum("rk,krs->sk", self.courses, self._filters[2])
        return self.cosines.delayed(white, shifts)

    @cached_property
    def _filters(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each band's spatial filters and weights, and roots of their covariance."""
        noise = self.noise
        weights = noise.bands / noise.spectrum
        filters = self.directions.T @ noise.precisions
        covariances = np.tensordot(weights.T, filters @ self.directions, 1)
        values, vectors = np.linalg.eigh(covariances)
        root, inverse_root = (
            vectors * values[:, None] ** power @ vectors.mT for power in (0.5, -0.5)
        )
        return np.concatenate(filters @ noise.whitener), weights, root, inverse_root


def make_template(
    cosines: Cosines, noise: Noise, average: Floats, n_averaged: float, rank: int
) -> Template:
    """Keep of an average what lies near the window and stands out from its noise."""
    white = noise.whiten(average) * np.sqrt(n_averaged)
    near, wide = white @ cosines.near, white @ cosines.wide
    # What a taper leaves of the noise's power.
    in_near, in_wide = (np.mean(cosines.taper(ramp) ** 2) for ramp in (NEAR, WIDE))

    salience = np.sqrt(_wiener(_smooth(np.mean(near**2, axis=0)) / in_near))
    directions = np.linalg.svd(near * salience, full_matrices=False)[0][:, :rank]
    gains = _wiener(_smooth((directions.T @ wide) ** 2) / in_wide)
    # A pattern has an error of its own in each other channel.
    energy = (gains * (directions.T @ near) ** 2).sum(axis=1, keepdims=True)
    trust = _wiener(energy / max(len(white) - 1, _TRACE))
    courses = gains * trust * (directions.T @ wide) * np.sqrt(noise.spectrum)

    template = Template(cosines, noise, directions, courses)
    size = np.sqrt(template.match(average[None], np.zeros(1))[1].item())
    return replace(template, courses=courses / size)


def _products(sources: Floats, bank: Floats, weighted: Floats) -> tuple[Floats, Floats]:
    axes = (1, 2)
    return np.tensordot(sources, weighted, (axes, axes)), (bank * weighted).sum(axes)


def _smooth(power: Floats) -> Floats:
    return gaussian_filter1d(power, _SMOOTHING, axis=-1)


def _wiener(power: Floats) -> Floats:
    """Return the share that is signal, of a power in units of the noise."""
    return np.maximum(1 - 1 / np.maximum(power, 1), _TRACE)
