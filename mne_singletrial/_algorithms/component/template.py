"""The template, cleaned of its own noise, as a filter that scores trials."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_singletrial._algorithms import Floats
from mne_singletrial._algorithms.component.noise import Noise, mixed
from mne_singletrial._algorithms.component.window import NEAR, WIDE, Window

_SMOOTHING = 3  # cosines over which a spectrum is averaged
_TRACE = 0.01  # is left of what looks like noise, so that a template is never zero


class Template(NamedTuple):
    """Near the window, a trial is ``gain * patterns @ delayed(courses)`` plus noise.

    Its size is such that a gain is in units of its own standard error.
    """

    patterns: Floats  # (n_sources, rank)
    courses: Floats  # (rank, n_cosines)

    def scaled(self, factor: float) -> "Template":
        """Return the template at another size."""
        return self._replace(courses=factor * self.courses)


@dataclass(frozen=True)
class MatchedFilter:
    """Matches trials with a component's template, in the fit's noise."""

    window: Window
    template: Template
    noise: Noise

    @property
    def emphasis(self) -> Floats:
        """How much each frequency matters."""
        power = _smooth((self.template.courses**2).sum(axis=0) / self.noise.spectrum)
        return power / power.max() + 2 * _TRACE

    def match(self, trials: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """Return each shifted template's product with each trial, and with itself.

        The window is applied after whitening. Before it, the window's edges would
        become the template's sharpest features, and hold every trial in place.
        """
        bank = self._bank(shifts)
        weighted = bank.reshape(-1, bank.shape[-1]) @ self.window.near
        return _products(self._sources(trials), bank, weighted.reshape(bank.shape))

    def gain_of(self, trial: Floats) -> float:
        """Return the least-squares gain of one trial, at a shift of zero."""
        weighted = self._white @ self.window.near
        match = np.vdot(self._sources(trial[None]), weighted)
        return float(match / np.vdot(self._white, weighted))

    def normalised(self) -> "MatchedFilter":
        """Return the filter whose template has an energy of 1."""
        energy = np.vdot(self._white, self._white @ self.window.near)
        scaled = replace(self, template=self.template.scaled(float(energy**-0.5)))
        vars(scaled)["_filters"] = self._filters  # which the size does not change
        return scaled

    def misfit(
        self, trials: Floats, shifts: Floats, first: Floats, second: Floats
    ) -> Floats:
        """Return the residual power where the template looks, given moments of gains.

        The whole span counts. The window alone is too short to tell noise from the
        response's own variation.
        """
        sources, bank = self._sources(trials), self._bank(shifts)
        weights = _smooth((bank[len(bank) // 2] @ self.window.near) ** 2)
        weights /= weights.sum()
        cross, square = _products(sources, bank, bank * weights)
        power = np.tensordot(sources**2, weights)
        return power - 2 * np.vecdot(first, cross) + second @ square

    def residuals(self, trials: Floats, shifts: Floats, gains: Floats) -> Floats:
        """Subtract the template, with ``(n_trials, n_shifts)`` expected gains."""
        bank = self.window.cosines.delayed(self.template.courses, shifts)
        courses = np.asfortranarray(np.tensordot(-gains, bank, 1))
        rest = mixed(self.template.patterns, courses)
        rest += trials
        return rest

    def _sources(self, trials: Floats) -> Floats:
        """Return ``(n_trials, rank, n_cosines)``, in which the noise is white."""
        return (self._filters[0] @ trials.T).T.copy()

    def _bank(self, shifts: Floats) -> Floats:
        """Return the template at each shift, as `_sources` would show it."""
        return self.window.cosines.delayed(self._white, shifts)

    @cached_property
    def _white(self) -> Floats:
        return np.einsum("rk,krs->sk", self.template.courses, self._filters[1])

    @cached_property
    def _filters(self) -> tuple[Floats, Floats]:
        """Each cosine's whitening spatial filters, and their view of the patterns."""
        filters = self.noise.filters(self.template.patterns)
        covariances = filters @ self.template.patterns
        values, vectors = np.linalg.eigh(covariances)
        root, inverse_root = (
            vectors * values[:, None] ** power @ vectors.mT for power in (0.5, -0.5)
        )
        return inverse_root @ filters, root


def make_matched_filter(
    window: Window, noise: Noise, average: Floats, n_averaged: float, rank: int
) -> MatchedFilter:
    """Keep of an average what lies near the window and stands out from its noise."""
    white = noise.whiten(average) * np.sqrt(n_averaged)
    near, wide = white @ window.near, white @ window.wide
    # What a taper leaves of the noise's power.
    in_near, in_wide = (np.mean(window.taper(flank) ** 2) for flank in (NEAR, WIDE))

    salience = np.sqrt(_wiener(_smooth(np.mean(near**2, axis=0)) / in_near))
    directions = np.linalg.svd(near * salience, full_matrices=False)[0][:, :rank]
    gains = _wiener(_smooth((directions.T @ wide) ** 2) / in_wide)
    # A pattern has an error of its own in each other channel.
    energy = (gains * (directions.T @ near) ** 2).sum(axis=1, keepdims=True)
    trust = _wiener(energy / max(len(white) - 1, _TRACE))
    courses = gains * trust * (directions.T @ wide) * np.sqrt(noise.spectrum)

    template = Template(np.linalg.solve(noise.whitener, directions), courses)
    return MatchedFilter(window, template, noise).normalised()


def _products(sources: Floats, bank: Floats, weighted: Floats) -> tuple[Floats, Floats]:
    axes = (1, 2)
    return np.tensordot(sources, weighted, (axes, axes)), (bank * weighted).sum(axes)


def _smooth(power: Floats) -> Floats:
    return gaussian_filter1d(power, _SMOOTHING, axis=-1)


def _wiener(power: Floats) -> Floats:
    """Return the share that is signal, of a power in units of the noise."""
    return np.maximum(1 - 1 / np.maximum(power, 1), _TRACE)
