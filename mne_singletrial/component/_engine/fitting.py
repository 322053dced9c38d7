"""The steps of a fit: from trials and requests to each component's description."""

from dataclasses import replace

import numpy as np

from mne_singletrial._numerics import Bools, Floats
from mne_singletrial.component._engine.amplitude import (
    Deflection,
    fit_amplitudes,
    noise_ceiling,
    own_deflection,
    read_voltages,
)
from mne_singletrial.component._engine.basis import (
    CONTEXT,
    NEAR,
    WIDE,
    Basis,
    Cosines,
    fit_basis,
)
from mne_singletrial.component._engine.borrowing import Loan, informed_population
from mne_singletrial.component._engine.crossfit import cross_fit
from mne_singletrial.component._engine.em import known_predictors
from mne_singletrial.component._engine.fit import (
    ComponentFit,
    Fit,
    Reliability,
    View,
    isolate,
)
from mne_singletrial.component._engine.matching import NEW, Decomposition
from mne_singletrial.component._engine.noise import outlier_weights, weighted_mean
from mne_singletrial.component._engine.outliers import fit_limits
from mne_singletrial.component._engine.population import fit_groups, predictive_prior
from mne_singletrial.component._engine.posterior import estimate_trials, reliability
from mne_singletrial.component._engine.presence import Presence, assess_presence
from mne_singletrial.component._engine.request import (
    Inputs,
    Request,
    in_frame,
    to_frame,
    varies_little,
)
from mne_singletrial.component._engine.waveform import (
    Peak,
    Realignment,
    allowed_sites,
    find_plateau,
    locate,
    locate_expected,
    make_waveforms,
    window_mean,
)

_MOST_REFITS = 2
_LEAST_LEFT = 8
_MOST_GROWTH = 2  # of a separated average, over the range of the plain one


def working_size(n_trials: int, n_channels: int, n_components: int) -> int:
    """Return about how many numbers a fit holds at once."""
    per_channel = 200 * n_channels + 500 * n_trials + 40_000
    return per_channel * n_channels + 5000 * n_trials * n_components


def fitted_view(inputs: Inputs, seed: int) -> View:
    """Fit the components, and look at all of the trials as a user's `measure` does."""
    view = fit_trials(inputs, seed)
    is_same = inputs.is_single and len(view.trials) == len(inputs.trials)
    return view if is_same else view.fit.view(inputs.trials, inputs.locks)


def fit_trials(inputs: Inputs, seed: int) -> View:
    """Fit, and again without any outliers. Return the rest as the fit saw them."""
    kept, sets = np.ones(len(inputs.trials), bool), inputs.sets
    view = _fit_kept(inputs, kept, seed)
    # Which channels must be clean is known only after a first fit.
    for _ in range(_MOST_REFITS):
        fewer = kept & ~view.fit.limits.exceeded(inputs.trials)
        needed = [inputs.having(k) for k in range(len(sets.T))]
        needed += [x == 0 for x in sets.T if np.any(x == 0)]
        if (
            np.array_equal(fewer, kept)
            or min(np.sum(x & fewer) for x in needed) < _LEAST_LEFT
        ):
            break
        kept = fewer
        view = _fit_kept(inputs.of(kept), kept, seed)
    return view


def _fit_kept(inputs: Inputs, kept: Bools, seed: int) -> View:
    rng, basis = np.random.default_rng(seed), fit_basis(inputs)
    counts_level = inputs.has_contrast or any(
        _is_plateau(inputs.trials, basis, x) for x in inputs.requests if not x.frame
    )
    matches, spreads, objective, converged, stabilities, _, loans = cross_fit(
        inputs._replace(counts_level=counts_level), basis, kept, rng
    )
    single = pooled = matches.decompose(matches.model.prior(len(inputs.trials)))
    model = matches.model = replace(matches.model, typical=single.information)
    if not model.is_single:
        pooled = matches.for_effects(known_predictors(inputs))
    remainders = share_out(inputs, single)
    components = [
        _describe(
            inputs,
            k,
            _presence(inputs, k, pooled),
            single,
            pooled,
            remainders,
            stabilities[k],
            loans[k],
            rng,
        )
        for k in range(len(inputs.requests))
    ]
    limits = fit_limits(inputs, np.array([x.peak.weights for x in components]))
    fit = Fit(
        model,
        spreads,
        remainders,
        weighted_mean(inputs.trials, outlier_weights(matches.level)),
        limits,
        components,
        np.array(objective),
        converged,
    )
    return View(fit, inputs.trials, inputs.locks, single)


def _is_plateau(trials: Floats, basis: Basis, request: Request) -> bool:
    def given(presence: Presence) -> Peak | None:
        return find_plateau(trials, np.ones(len(trials)), request, presence)

    if request.expected is not None:
        return request.expected.kind == "flat"
    # Most waves are none whatever the test finds, which saves its time.
    may_be = any(given(Presence(0, has_shape)) for has_shape in (False, True))
    return may_be and bool(given(assess_presence(trials, basis.to_sources, request)))


def share_out(inputs: Inputs, found: Decomposition) -> Floats:
    """Share out what the waves leave of the average."""
    if found.matches.model.is_single:
        return np.zeros((1, 1, 1))  # nothing is subtracted from its trials
    model, rest = found.matches.model, inputs.trials.copy()
    found.subtract(rest, np.eye(rest.shape[1]), range(len(model.supports)), steady=True)
    left = weighted_mean(rest, outlier_weights(found.matches.level))
    cosines = model.basis.cosines
    # The templates are shrunk, so what is left in a window belongs to its component.
    # An offset belongs to none.
    offset = left[:, cosines.baseline or cosines.span].mean(axis=1, keepdims=True)
    times = np.arange(rest.shape[-1], dtype=float)
    pairs = list(zip(model.supports, inputs.locks.T, strict=True))
    near, wide = (
        np.array([x.presence(times, own, flank) for x, own in pairs])
        for flank in (NEAR, WIDE)
    )
    shares = wide * (1 - (near.sum(axis=0) - near) / np.maximum(near.sum(axis=0), 1))
    return left - shares[:, None] * (left - offset)


def left_by_others(inputs: Inputs, k: int, found: Decomposition) -> tuple[Floats, bool]:
    """Return the trials in which to test for a component.

    Also tells whether it follows an event that cannot be told from the stimulus.
    """
    request, locks, model = inputs.requests[k], inputs.locks[:, k], found.matches.model
    if model.is_single:
        return inputs.trials, False
    rest = inputs.trials.copy()
    rows = request.fits(locks, rest.shape[-1])
    others = set(range(len(model.supports))) - {k}
    found.subtract(rest, np.eye(rest.shape[1]), others, steady=False)
    is_confounded = request.frame is not None and varies_little(locks[rows], request)
    if request.frame and not is_confounded:
        rest -= rest[rows].mean(axis=0)  # whatever follows the stimulus
    return rest, is_confounded


def _presence(inputs: Inputs, k: int, found: Decomposition) -> Presence:
    """Test for a component in what the others leave, unless the group has decided."""
    (rest, is_confounded), request = (
        left_by_others(inputs, k, found),
        inputs.requests[k],
    )
    if (expected := request.expected) is not None:
        presence = Presence(expected.p_value, expected.kind != "flat")
    else:
        own, request = in_frame(rest, inputs.locks[:, k], request)
        presence = assess_presence(own, found.matches.model.basis.to_sources, request)
    return presence._replace(confound="event" if is_confounded else None)


def _describe(
    inputs: Inputs,
    k: int,
    presence: Presence,
    single: Decomposition,
    pooled: Decomposition,
    remainders: Floats,
    stability: float,
    loan: Loan | None,
    rng: np.random.Generator,
) -> ComponentFit:
    """Find a component's population, its peak and its voltages."""
    model, locks = single.matches.model, inputs.locks[:, k]
    rows = inputs.requests[k].fits(locks, inputs.trials.shape[-1])
    trials, request = in_frame(
        isolate(inputs.trials, single, remainders, k), locks, inputs.requests[k]
    )
    sets, has_it = request.sets, inputs.having(k)[rows]
    scores, own = (x.scores(k)[rows] for x in (pooled, single))
    weights = outlier_weights(scores.level)
    sought = request._replace(sites=allowed_sites(trials, request, presence))
    expected, plateau = request.expected, None
    if expected is None and model.counts_level:
        plateau = find_plateau(trials, weights, sought, presence)
    elif expected is not None and expected.kind == "flat":
        plateau = window_mean(trials, weights, request, request.sites.weights[0])
    if plateau:
        scores, own = scores.unshifted(), own.unshifted()
    counts = None if sets is None else (int(np.sum(sets == 0)), int(has_it.sum()))
    null = np.zeros(model.n_shifts) if sets is None else scores.mean_match(sets == 0)
    scores = scores.less(null)[has_it]
    (group,) = fit_groups(scores, np.zeros(has_it.sum(), int))
    likelihood = scores.likelihood(group.scale)
    if expected and loan:
        loan = loan._replace(
            centre=expected.position - loan.anchor,
            spread=expected.spread,
            jitter=max(expected.jitter, scores.shifts[1] - scores.shifts[0]),
        )
        temper = 1 if counts is None else counts[0] / sum(counts)
        group, prior = informed_population(group, likelihood, expected, loan, temper)
    else:
        prior = predictive_prior(group, likelihood)
    likelihood = own.less(null).likelihood(group.scale)
    found = estimate_trials(likelihood, prior, single.own_prior(k, rows), counts)

    aligned = Realignment.of(trials, request, found, weights)
    cosines, waves = aligned.cosines, model.by_fold[NEW]
    templates = prior.gain * np.array(
        [model.template(k, x, cosines.samples) for x in range(len(model.by_fold))]
    )
    if plateau:
        peak, positions = plateau, None
    elif expected and loan:
        peak, positions, aligned = locate_expected(
            aligned,
            templates,
            sought,
            expected,
            loan.anchor,
            not inputs.is_of_others,
            rng,
        )
    else:
        peak, positions, aligned = locate(aligned, templates, sought, rng)
    average = aligned.average()
    errors = np.linalg.norm(aligned.residuals(peak.weights), axis=0)
    if counts is not None:  # the first set's average has an error too
        widening = np.sqrt(sum(counts) / counts[0])
        errors = widening * errors
        peak = peak._replace(position_error=widening * peak.position_error)

    signals = peak.weights @ trials
    voltages = read_voltages(
        signals, request, positions, single.matches.folds[rows], found.shifts
    )
    level = 0 if counts else float(weighted_mean(voltages.in_baseline, weights))
    deflection = Deflection(peak.height - level)
    if loan and counts:  # the person's own difference may be mostly noise
        wave = peak.weights @ templates[NEW]
        deflection = Deflection(float(np.interp(peak.position, cosines.samples, wave)))
    if peak.is_local and counts is None:  # a difference rides on nothing
        spectrum = np.interp(
            cosines.frequencies, model.basis.cosines.frequencies, waves.noise.spectrum
        )
        whiten = replace(
            waves.noise,
            whitener=waves.noise.whitener @ model.basis.to_sources,
            spectrum=spectrum,
        ).whiten
        deflection = own_deflection(
            average, peak, level, cosines, request.window, whiten
        )
    if expected and inputs.is_of_others:
        deflection = deflection._replace(unseen_sd=expected.height_sd)
    noise = noise_ceiling(signals, weights, request.baseline, peak.position)
    amplitudes = fit_amplitudes(found, voltages, weights, deflection, prior.gain, noise)

    steady = 0.0
    if not model.is_single:
        steady, cancels = _left_out(inputs, k, single, remainders, peak, signals)
        if cancels and presence.is_present:
            presence = presence._replace(confound="cancel")
    return ComponentFit(
        request._replace(sets=None),
        presence,
        counts,
        null,
        group,
        prior,
        peak,
        positions,
        make_waveforms(
            average,
            templates[NEW],
            prior.gain * model.peak_patterns(k),
            cosines,
            request.window,
            trials,
            peak,
            errors,
        ),
        amplitudes,
        Reliability(
            reliability(found.shift[has_it], found.shift_variance[has_it]),
            reliability(*amplitudes.estimate(found, voltages)),
            float(stability),
        ),
        float(found.evidence[has_it].sum()),
        steady,
        loan,
    )


def _left_out(
    inputs: Inputs,
    k: int,
    found: Decomposition,
    remainders: Floats,
    peak: Peak,
    own: Floats,
) -> tuple[float, bool]:
    """Return the steady voltage at the peak, and whether the waves cancel each other.

    They do if the component's `own` signals are far larger than the recorded ones.
    """
    request, locks, site = inputs.requests[k], inputs.locks[:, k], peak.weights[None]
    negative = -np.tile(site @ remainders[k], (len(locks), 1, 1))
    found.subtract(negative, site, (), steady=True)
    steady, plain = (
        to_frame(x, locks, request).mean(axis=(0, 1))
        for x in (-negative, site @ inputs.trials)
    )
    around = Cosines.around(request.window, len(plain), CONTEXT).span
    size = np.abs(own[:, request.window].mean(axis=0)).max()
    at_peak = float(np.interp(peak.position, np.arange(len(steady)), steady))
    return at_peak, bool(size > _MOST_GROWTH * np.ptp(plain[around]))
