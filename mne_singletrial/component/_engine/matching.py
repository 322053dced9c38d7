"""Match each trial with waves that it did not shape, and take it apart."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mne_singletrial._numerics import (
    Bools,
    Floats,
    Integers,
)
from mne_singletrial.component._engine.basis import NEAR, Basis, taper
from mne_singletrial.component._engine.joint import (
    Beliefs,
    JointPrior,
    Marginals,
    NormalLikelihood,
    Placement,
    Products,
    fit_means,
    marginals,
)
from mne_singletrial.component._engine.noise import mixed
from mne_singletrial.component._engine.posterior import (
    Likelihood,
    Prior,
    Scores,
)
from mne_singletrial.component._engine.waves import Matcher, Support, Waves, smoothed

NEW = -1  # the fold of a trial that was not fitted: it takes the last of each list
_SLOW = slice(1, 25)  # the cosines that a baseline or a low-pass filter leaves alone
_N_PROBES = 128
# A fitted trial taken for new is measured by its own noise. The opposite mistake
# costs next to nothing, so a correlation counts from a little above chance.
_ABOVE_CHANCE, _ALWAYS_ALIKE = 4.5, 0.8
_BLOCK = 256
_N_SWEEPS = 4  # a fixed number, so that no trial's result depends on the others
_LEAST_RELIABILITY = 0.02


class Folds(NamedTuple):
    """Each fitted trial's fold, and a projection of its noise that identifies it."""

    numbers: Integers
    centre: Floats
    probes: Floats
    fingerprints: Floats

    def training_sets(self) -> list[Bools]:
        """Return the trials outside each fold, and last of all every trial."""
        return [self.numbers != fold for fold in (*range(self.numbers.max() + 1), NEW)]

    def of(self, trials: Floats) -> Integers:
        """Return the folds of any trials, also ones scaled or filtered since."""
        prints = _fingerprints(trials, self.centre, self.probes)
        least = min(
            _ABOVE_CHANCE * np.sqrt(np.sum(1 / np.array(self.probes.shape))),
            _ALWAYS_ALIKE,
        )
        folds = np.empty(len(trials), int)
        for start in range(0, len(trials), _BLOCK):
            alike = prints[start : start + _BLOCK] @ self.fingerprints.T
            nearest = self.numbers[alike.argmax(axis=1)]
            folds[start : start + _BLOCK] = np.where(alike.max(1) > least, nearest, NEW)
        return folds


def deal_folds(
    trials: Floats, kept: Bools, rng: np.random.Generator, n_folds: int
) -> Folds:
    """Deal at random, so that no trial's fold depends on a label.

    `trials` are those `kept` of a larger set, and get the folds they would have in it.
    """
    numbers = (rng.permutation(len(kept)) % n_folds)[kept]
    centre = trials[..., _SLOW].mean(axis=0)
    sizes = trials[..., _SLOW].std(axis=0).ravel()
    sizes += 0.1 * np.median(sizes) + 1e-9 * np.abs(centre).max()
    probes = (
        np.linalg.qr(rng.standard_normal((len(sizes), _N_PROBES)))[0] / sizes[:, None]
    )
    return Folds(numbers, centre, probes, _fingerprints(trials, centre, probes))


def _fingerprints(trials: Floats, centre: Floats, probes: Floats) -> Floats:
    prints = (trials[..., _SLOW] - centre).reshape(-1, len(probes)) @ probes
    return prints / (
        np.linalg.norm(prints, axis=1, keepdims=True) + np.finfo(float).tiny
    )


@dataclass(frozen=True)
class Model:
    """The waves of each fold and last those of all trials, and the trials' spreads.

    A template's size is such that a gain is in units of its own standard error.
    """

    basis: Basis
    folds: Folds
    supports: Sequence[Support]
    focus: Floats  # (n_samples,): how much each sample of the span counts
    counts_level: bool
    is_single: bool
    n_shifts: int
    by_fold: list[Waves]
    mean: Floats  # of the shifts and gains, for a trial of which nothing else is known
    covariance: Floats
    scale: float = 1  # the true noise variance over the modelled one
    typical: Floats | None = None  # a fitted trial's information on `mean`

    def prior(self, n_trials: int) -> JointPrior:
        """Return the prior of so many trials."""
        return JointPrior(np.tile(self.mean, (n_trials, 1)), self.covariance)

    def matcher(self, fold: int) -> Matcher:
        """Return the filters of a fold."""
        waves = self.by_fold[fold]
        return Matcher.of(waves.noise, waves.patterns, self._focus)

    def banks(self, fold: int, delays: Sequence[Floats]) -> list[Floats]:
        """Return the courses of a fold's templates, each at its `delays`."""
        waves = self.by_fold[fold]
        parts = zip(self.supports, waves.courses, delays, strict=True)
        return [
            x.bank(own, at + waves.offset, self.basis.cosines) for x, own, at in parts
        ]

    def template(self, k: int, fold: int, times: Floats) -> Floats:
        """Return a fold's template at a gain of 1, as ``(n_channels, n_times)``."""
        waves = self.by_fold[fold]
        (courses,) = self.supports[k].delayed(
            waves.courses[k], np.array([waves.offset]), times
        )
        return self.basis.to_channels @ waves.patterns[k] @ courses

    def peak_patterns(self, k: int) -> Floats:
        """Return ``(n_channels, rank)``: each pattern at the time of its own peak."""
        waves, support = self.by_fold[NEW], self.supports[k]
        courses = waves.courses[k] * taper(
            support.window, np.array(support.samples), NEAR
        )
        largest = courses[np.arange(len(courses)), np.abs(courses).argmax(axis=1)]
        return self.basis.to_channels @ waves.patterns[k] * largest

    def without(self, lost: Bools) -> tuple["Model", Floats]:
        """Integrate channels out, and return the share of information that is left.

        A lost channel is an unknown along one direction of the sources. The noise stays
        Gaussian in the others, so the intervals widen by as much as the channel told.
        """
        directions, span = self.basis.to_sources[:, lost], self.basis.cosines.span
        by_fold = [x._replace(noise=x.noise.marginal(directions)) for x in self.by_fold]
        model = replace(self, by_fold=by_fold)
        # A locked wave may lie anywhere, so each is judged amid the samples that count.
        centre = np.average(range(span.start, span.stop), weights=self.focus)
        banks = self.banks(
            NEW,
            [np.array([centre - x.window.start - x.length / 2]) for x in self.supports],
        )
        kept = model.matcher(NEW).energies(banks) / self.matcher(NEW).energies(banks)
        if self.typical is not None:  # its inverse is the spread plus a trial's error
            shares = np.sqrt(np.tile(kept, 2))
            errors = (np.linalg.inv(self.typical) - self.covariance) / np.outer(
                shares, shares
            )
            model = replace(model, typical=np.linalg.inv(self.covariance + errors))
        return model, kept

    def match(
        self,
        trials: Floats,
        locks: Floats,
        fold: int | Integers | None = None,
        n_shifts: int = 0,
    ) -> "Matches":
        """Match trials with the waves of their own folds, or with a given `fold`."""
        coefficients, cosines = self.basis.analyse(trials), self.basis.cosines
        folds = (
            self.folds.of(coefficients) if fold is None else np.full(len(trials), fold)
        )
        placements = [
            support.place(own, cosines.span, n_shifts or self.n_shifts)
            for support, own in zip(self.supports, locks.T, strict=True)
        ]
        level, misfit = np.empty(len(folds)), np.empty((len(placements), len(folds)))
        matches = Matches(self, folds, placements, {}, {}, level, misfit)
        for number in np.unique(folds).tolist() or [NEW]:
            matches.add(number, np.asfortranarray(coefficients[folds == number]))
        return matches

    @cached_property
    def _focus(self) -> Floats:
        return self.basis.cosines.multiplier(self.focus, self.counts_level)


@dataclass
class Matches:
    """Trials that are ready for inference under any prior."""

    model: Model
    folds: Integers
    placements: list[Placement]
    products: dict[int, Products]  # by fold
    beliefs: dict[int, Beliefs]  # from which the next inference starts
    level: Floats  # (n_trials,), as in `Scores`
    misfit: Floats  # (n_components, n_trials)

    def add(self, fold: int, trials: Floats) -> None:
        """Match the trials of one fold, and tell how noisy each one is."""
        model, rows = self.model, self.folds == fold
        waves, matcher = model.by_fold[fold], model.matcher(fold)
        placements = [x[rows] for x in self.placements]
        banks = model.banks(fold, [x.delays for x in placements])
        trials -= model.basis.cosines.analyse_span(waves.steady)
        white, templates = matcher.whiten(trials), matcher.templates(banks)
        if model.is_single and (cosines := model.basis.cosines).level is None:
            # A mere series of cosines can move after whitening, which spares it the
            # kinks at the ends of the span.
            (still,) = matcher.templates(model.banks(fold, [-np.array([waves.offset])]))
            templates = [cosines.delayed(still[0], placements[0].delays + waves.offset)]
        products = matcher.multiply(white, templates, placements, np.ones(len(trials)))
        prior = model.prior(len(trials))
        if waves.prior is not None:
            means, sds = np.reshape(waves.prior, (2, 2)).T
            prior = JointPrior(np.tile(means, (len(trials), 1)), np.diag(sds**2))
        beliefs = Beliefs.before_data(prior, placements)
        for _ in range(min(len(banks), _N_SWEEPS)):
            beliefs.update(products, prior)
        self.products[fold], self.beliefs[fold] = products, beliefs

        trials -= waves.rest
        for k, placement in enumerate(placements):
            courses = np.tensordot(
                placement.by_delay(beliefs.responses[k]), banks[k], 1
            )
            trials -= mixed(waves.patterns[k], np.asfortranarray(courses))
        self.level[rows], left = waves.noise.levels(trials), matcher.whiten(trials)
        # The whole span counts, at the template's frequencies. The window alone is too
        # short to tell noise from the response's own variation.
        for k, (placement, own) in enumerate(zip(placements, templates, strict=True)):
            middle = own[len(own) // 2] @ matcher.focus
            axes = np.linalg.eigh(middle @ middle.T)[1].T  # the matcher's are arbitrary
            weights, own = smoothed((axes @ middle) ** 2), axes @ own
            fitted = np.tensordot(placement.by_delay(beliefs.responses[k]), own, 1)
            second = placement.by_delay(beliefs.posteriors[k].second_moment)
            power = np.tensordot(
                (axes @ left) ** 2 - fitted**2, weights
            ) + second @ np.tensordot(own**2, weights)
            self.misfit[k, rows] = power / weights.sum()

    def decompose(
        self, prior: JointPrior, n_sweeps: int = _N_SWEEPS
    ) -> "Decomposition":
        """Take each trial apart."""
        n, found, responses = len(self.placements), [], []
        for fold, products in self.products.items():
            rows, beliefs = self.folds == fold, self.beliefs[fold]
            own = prior._replace(mean=prior.mean[rows])
            products = replace(
                products, precisions=1 / (self.model.scale * self.level[rows])
            )
            for _ in range(n_sweeps if n > 1 else 1):
                beliefs.update(products, own)
            found.append(marginals(products, own, beliefs))
            responses.append([*beliefs.responses, *beliefs.slopes()])
        order = np.argsort(np.argsort(self.folds, kind="stable"))

        def joined(by_fold: Iterable[Sequence[Floats]]) -> list[Floats]:
            return [np.concatenate(x)[order] for x in zip(*by_fold, strict=True)]

        tables = [
            joined(
                (x.likelihoods[k].match, x.likelihoods[k].energy, *x.priors[k])
                for x in found
            )
            for k in range(n)
        ]
        whole = Marginals(
            [
                Likelihood(x.shifts, *own[:2])
                for x, own in zip(self.placements, tables, strict=True)
            ],
            [Prior(*own[2:]) for own in tables],
            NormalLikelihood(*joined(x.normal for x in found)),
        )
        return Decomposition(self, prior, whole, joined(responses), self.model.typical)

    def for_effects(self, design: Floats) -> "Decomposition":
        """Take trials apart for inference on the terms of ``(n_trials, n_terms)``.

        Every component's means follow the design, and the prior has no correlations.
        So an effect in one component cannot pass to another.
        """
        prior = self.model.prior(len(design))
        prior = prior._replace(covariance=np.diag(np.diag(prior.covariance)))
        for _ in range(2 * (len(self.placements) > 1)):
            prior = fit_means(self.decompose(prior, 2).marginals.normal, prior, design)
        return replace(self.decompose(prior, 2), typical=None)


@dataclass(frozen=True)
class Decomposition:
    """Trials taken apart: each component's scores, and the trials without the rest."""

    matches: Matches
    prior: JointPrior
    marginals: Marginals
    responses: list[Floats]  # of each component, followed by `Beliefs.slopes`
    # A typical trial's information on the prior's mean. None takes it from these.
    typical: Floats | None

    def scores(self, k: int) -> Scores:
        """Return a component's scores, with the others integrated out."""
        matches = self.matches
        found = self.marginals.likelihoods[k].weighted(
            matches.model.scale * matches.level
        )
        return Scores(
            found.shifts, found.match, found.energy, matches.level, matches.misfit[k]
        )

    def own_prior(self, k: int, rows: Bools) -> Prior | None:
        """Return each trial's prior, given what it says of any other components."""
        return (
            None
            if self.matches.model.is_single
            else Prior(*(x[rows] for x in self.marginals.priors[k]))
        )

    @cached_property
    def posterior(self) -> tuple[Floats, Floats]:
        """Each trial's mean and covariance of all shifts and gains."""
        return self.marginals.normal.posterior(self.prior)

    @cached_property
    def information(self) -> Floats:
        """What a trial that has the components says of the prior's mean."""
        if self.typical is not None:
            return self.typical
        each = self.marginals.normal.information_on_means(self.prior.covariance)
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
        shift, gain = np.sqrt(ratios[k :: len(ratios) // 2])
        return shift, gain

    def subtract(
        self, signals: Floats, weights: Floats, components: Iterable[int], steady: bool
    ) -> None:
        """Take waves out of ``weights @ trials``, in place.

        The responses are unshrunk, or a part of their effects would stay and pose as
        another's.
        """
        model, n = self.matches.model, len(self.matches.placements)
        times = np.arange(signals.shape[-1], dtype=float)
        seen = weights @ model.basis.to_channels
        by_fold = [
            (model.by_fold[x], self.matches.folds == x) for x in self.matches.products
        ]
        change = (self.unshrunk - self.posterior[0]).T[..., None]
        for k in components:
            placement, slopes = self.matches.placements[k], self.responses[n + k :: n]
            response = placement.by_delay(
                self.responses[k] + np.sum(change[k::n] * slopes, axis=0)
            )
            for waves, rows in by_fold:
                bank = model.supports[k].delayed(
                    waves.courses[k], placement.delays + waves.offset, times
                )
                signals[rows] -= (
                    seen @ waves.patterns[k] @ np.tensordot(response[rows], bank, 1)
                )
        for waves, rows in by_fold if steady else ():
            signals[rows] -= model.basis.cosines.in_epoch(seen @ waves.steady)
