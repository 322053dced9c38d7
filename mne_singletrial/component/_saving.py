"""A fitted model of components as a flat dict of named arrays and settings.

The names are part of the file format, and :doc:`/storage` lists them. They are written
out here, so that the classes can change freely.
"""

from typing import Any

from mne_singletrial.component._component import Component, Part, TimeAxis
from mne_singletrial.component._engine.amplitude import AmplitudeModel, Shapes
from mne_singletrial.component._engine.basis import Basis, Cosines
from mne_singletrial.component._engine.borrowing import Loan
from mne_singletrial.component._engine.fit import ComponentFit, Fit, Reliability
from mne_singletrial.component._engine.matching import Folds, Model
from mne_singletrial.component._engine.noise import Noise
from mne_singletrial.component._engine.outliers import Cleaning, OutlierLimits
from mne_singletrial.component._engine.population import Covariance, Distribution, Group
from mne_singletrial.component._engine.posterior import Prior
from mne_singletrial.component._engine.presence import Presence
from mne_singletrial.component._engine.request import Request, Sites
from mne_singletrial.component._engine.waveform import Peak, Waveforms
from mne_singletrial.component._engine.waves import Support, Waves
from mne_singletrial.component._pieces import Piece, PiecewiseFit, StepFilter

Flat = dict[str, Any]

_COSINES = "n_times span orders baseline level carried"
_REQUEST = "window baseline mode max_shift frame is_brief peak_range"
_NOISE = "whitener spectrum passed emphasis bands precisions"
_FOLDS = "numbers centre probes fingerprints"
_RELIABILITY = "latency amplitude stability"
_PRIOR = "shift jitter gain gain_sd"
_PEAK = "weights position position_error height sign is_local"
_WAVEFORMS = "template with_flanks denoised patterns taper spread errors n_trials"
_AMPLITUDES = (
    "mean mean_error mean_gain mean_baseline deflection deflection_error "
    "remainder_variance noise_variance residual_weight"
)
_LOAN = "unit anchor timings centre spread jitter"
_SHAPES = "filters centres variance"
_STEP = "spatial temporal centres height window usual_power noise_sd"


def _put(prefix: str, names: str, *values: Any) -> Flat:
    return {prefix + name: x for name, x in zip(names.split(), values, strict=True)}


def _attributes(prefix: str, names: str, owner: object) -> Flat:
    return {prefix + name: getattr(owner, name) for name in names.split()}


def _get(flat: Flat, prefix: str, names: str) -> list[Any]:
    if missing := [prefix + x for x in names.split() if prefix + x not in flat]:
        raise ValueError(f"it lacks the entry {missing[0]!r}")
    return [flat[prefix + name] for name in names.split()]


def flatten(fit: Fit, parts: list[Part], cleaning: Cleaning) -> Flat:
    """Return all that a model needs to measure trials."""
    flat = _put("cleaning/", "lines baseline", cleaning.lines, cleaning.baseline)
    flat |= _put("limits/", "wave distances within", *fit.limits)
    flat |= _put(
        "", "average objective converged", fit.average, fit.objective, fit.converged
    )
    flat |= _put("spreads/", "estimate errors", *(fit.spreads or (None, None)))
    for k, (part, component) in enumerate(zip(parts, fit.components, strict=True)):
        flat |= _put(
            f"component{k}/", "tmin sfreq asked_window", *part.axis, part.window
        )
        flat |= _flat_component(f"component{k}/", component)
    pieces = (
        fit.pieces
        if isinstance(fit, PiecewiseFit)
        else [Piece(list(range(len(parts))), fit, None)]
    )
    flat["n_models"] = len(pieces)
    for j, (numbers, own, step) in enumerate(pieces):
        flat |= _put(f"model{j}/", "components remainders", numbers, own.remainders)
        flat |= _flat_model(f"model{j}/", own.model)
        flat |= _put(f"model{j}/step/", _STEP, *step) if step else {}
    return flat


def restore(
    flat: Flat, asked: dict[str | None, Component]
) -> tuple[Fit, list[Part], Cleaning]:
    """Undo `flatten`, for the components that were `asked` for."""
    components, parts, models = [], [], []
    for k, (name, component) in enumerate(asked.items()):
        tmin, sfreq, window = _get(flat, f"component{k}/", "tmin sfreq asked_window")
        components.append(_component(flat, f"component{k}/"))
        parts.append(
            Part(
                name,
                component,
                TimeAxis(tmin, sfreq),
                window,
                components[k].request.frame,
            )
        )
    average, objective, converged, n_models = _get(
        flat, "", "average objective converged n_models"
    )
    for prefix in (f"model{j}/" for j in range(n_models)):
        numbers, remainders = _get(flat, prefix, "components remainders")
        step = (
            StepFilter(*_get(flat, f"{prefix}step/", _STEP))
            if f"{prefix}step/spatial" in flat
            else None
        )
        models.append((numbers, _model(flat, prefix, len(numbers)), remainders, step))
    estimate, errors = _get(flat, "spreads/", "estimate errors")
    _, model, remainders, step = models[0]
    fit = Fit(
        model,
        None if estimate is None else Covariance(estimate, errors),
        remainders,
        average,
        OutlierLimits(*_get(flat, "limits/", "wave distances within")),
        components,
        objective,
        converged,
    )
    cleaning = Cleaning(*_get(flat, "cleaning/", "lines baseline"))
    return PiecewiseFit.of(fit, models), parts, cleaning


def _flat_model(at: str, model: Model) -> Flat:
    basis = model.basis
    flat = _put(at, "to_sources to_channels", basis.to_sources, basis.to_channels)
    flat |= _attributes(at, _COSINES, basis.cosines)
    flat |= _put(f"{at}folds/", _FOLDS, *model.folds)
    flat |= _attributes(at, "focus counts_level is_single n_shifts", model)
    flat |= _put(at, "n_fits", len(model.by_fold))
    flat |= _attributes(at, "mean covariance scale typical", model)
    for k, support in enumerate(model.supports):
        flat |= _put(f"{at}support{k}/", "window samples max_shift", *support)
    for number, waves in enumerate(model.by_fold):
        fit = f"{at}fit{number}/"
        flat |= _attributes(fit, _NOISE, waves.noise)
        flat |= _attributes(fit, "patterns steady rest", waves)
        if waves.prior is not None:
            flat |= _put(fit, f"offset {_PRIOR}", waves.offset, *waves.prior)
        flat |= {f"{fit}courses{k}": x for k, x in enumerate(waves.courses)}
    return flat


def _model(flat: Flat, at: str, n_components: int) -> Model:
    focus, counts_level, is_single, n_shifts, n_fits = _get(
        flat, at, "focus counts_level is_single n_shifts n_fits"
    )
    by_fold = []
    for fit in (f"{at}fit{number}/" for number in range(n_fits)):
        patterns, steady, rest = _get(flat, fit, "patterns steady rest")
        courses = _get(flat, f"{fit}courses", " ".join(map(str, range(n_components))))
        by_fold.append(
            Waves(Noise(*_get(flat, fit, _NOISE)), patterns, courses, steady, rest)
        )
        if f"{fit}offset" in flat:
            offset, *prior = _get(flat, fit, f"offset {_PRIOR}")
            by_fold[-1] = by_fold[-1]._replace(offset=offset, prior=Prior(*prior))
    cosines = Cosines(*_get(flat, at, _COSINES))
    return Model(
        Basis(cosines, *_get(flat, at, "to_sources to_channels")),
        Folds(*_get(flat, f"{at}folds/", _FOLDS)),
        [
            Support(*_get(flat, f"{at}support{k}/", "window samples max_shift"))
            for k in range(n_components)
        ],
        focus,
        counts_level,
        is_single,
        n_shifts,
        by_fold,
        *_get(flat, at, "mean covariance scale typical"),
    )


def _flat_component(at: str, x: ComponentFit) -> Flat:
    request, group = x.request, x.group
    return {
        **_attributes(at, _REQUEST, request),
        **_put(at, "sites visibility", *request.sites),
        **_put(at, "p_value has_shape confound", *x.presence),
        **_attributes(at, "n_contrast null_match positions evidence steady", x),
        **_attributes(at, "n_trials influence scale", group),
        **_put(f"{at}jitters/", "grid probability", *group.jitters),
        **_put(f"{at}estimate/", _PRIOR, *group.estimate),
        **_put(f"{at}error/", _PRIOR, *group.errors),
        **_put(f"{at}prior/", _PRIOR, *x.prior),
        **_put(f"{at}peak/", _PEAK, *x.peak),
        **_put(f"{at}waveforms/", _WAVEFORMS, *x.waveforms),
        **_put(f"{at}amplitudes/", _AMPLITUDES, *x.amplitudes),
        **_put(f"{at}reliability/", _RELIABILITY, *x.reliability),
        **(_put(f"{at}loan/", _LOAN, *x.loan) if x.loan else {}),
        **(_put(f"{at}shapes/", _SHAPES, *x.shapes) if x.shapes else {}),
    }


def _component(flat: Flat, at: str) -> ComponentFit:
    request = dict(zip(_REQUEST.split(), _get(flat, at, _REQUEST), strict=True))
    sites = Sites(*_get(flat, at, "sites visibility"))
    n_trials, influence, scale = _get(flat, at, "n_trials influence scale")
    estimate, errors, prior = (
        Prior(*_get(flat, f"{at}{x}/", _PRIOR)) for x in ("estimate", "error", "prior")
    )
    jitters = Distribution(*_get(flat, f"{at}jitters/", "grid probability"))
    n_contrast, null_match, positions = _get(
        flat, at, "n_contrast null_match positions"
    )
    evidence, steady = _get(flat, at, "evidence steady")
    has_shapes = f"{at}shapes/filters" in flat
    return ComponentFit(
        Request(sites=sites, **request),
        Presence(*_get(flat, at, "p_value has_shape confound")),
        n_contrast,
        null_match,
        Group(n_trials, estimate, errors, influence, jitters, scale),
        prior,
        Peak(*_get(flat, f"{at}peak/", _PEAK)),
        positions,
        Waveforms(*_get(flat, f"{at}waveforms/", _WAVEFORMS)),
        AmplitudeModel(*_get(flat, f"{at}amplitudes/", _AMPLITUDES)),
        Reliability(*_get(flat, f"{at}reliability/", _RELIABILITY)),
        evidence,
        steady,
        Loan(*_get(flat, f"{at}loan/", _LOAN)) if f"{at}loan/unit" in flat else None,
        Shapes(*_get(flat, f"{at}shapes/", _SHAPES)) if has_shapes else None,
    )
