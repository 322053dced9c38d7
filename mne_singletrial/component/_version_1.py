"""Bring the component models of format 1 up to format 2.

Their private classes were stored field by field. Each such record is read as a plain
namespace, and the estimator's own record then makes today's fit from them.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from mne_singletrial._numerics import delayed
from mne_singletrial._storage import Fields
from mne_singletrial.component._component import Part, TimeAxis
from mne_singletrial.component._engine.amplitude import AmplitudeModel
from mne_singletrial.component._engine.basis import NEAR, Basis, Cosines, taper
from mne_singletrial.component._engine.fit import ComponentFit, Fit, Reliability
from mne_singletrial.component._engine.matching import NEW, Folds, Model
from mne_singletrial.component._engine.noise import Noise
from mne_singletrial.component._engine.outliers import Cleaning, OutlierLimits
from mne_singletrial.component._engine.population import Distribution, Group
from mne_singletrial.component._engine.posterior import Prior
from mne_singletrial.component._engine.presence import Presence
from mne_singletrial.component._engine.request import Request, Sites
from mne_singletrial.component._engine.waveform import Peak, Waveforms
from mne_singletrial.component._engine.waves import Support, Waves
from mne_singletrial.component._pieces import PiecewiseFit, StepFilter
from mne_singletrial.component._saving import flatten

_N_SHIFTS = 201


def models_from_version_1(name: str, fields: Fields) -> tuple[str, Fields]:
    """Return a record of format 1 as format 2 has it."""
    if name.startswith(("component.", "joint.")):
        return "dict", {"keys": list(fields), "values": list(fields.values())}
    if name in ("Component", "ComponentModel"):
        fields = dict(fields) | {"shapes": None}
    if name in ("ComponentModel", "MultiComponentModel"):
        fields = dict(fields)
        old, parts, cleaning = (
            _named(fields.pop(x)) for x in ("_model", "_parts", "_cleaning")
        )
        del fields["_n_contrast"]
        parts = [
            Part(
                x.name,
                x.component,
                TimeAxis(x.axis.tmin, x.axis.sfreq),
                x.window,
                x.frame,
            )
            for x in parts
        ]
        fields["_fitted"] = flatten(
            _fit(old), parts, Cleaning(cleaning.lines, cleaning.baseline)
        )
    return name, fields


def _named(value: Any) -> Any:
    if isinstance(value, dict):
        return SimpleNamespace(**{key: _named(x) for key, x in value.items()})
    return list(map(_named, value)) if isinstance(value, list) else value


def _values(record: SimpleNamespace) -> list[Any]:
    """Return the fields, in the order in which the file has them."""
    return list(vars(record).values())


def _fit(old: Any) -> Fit:
    wave, components = old.limits.wave, [_component(x) for x in old.components]
    together = [k for k, x in enumerate(old.components) if hasattr(x.matcher, "number")]
    models = [
        ([k], _lone(x), np.zeros((1, 1, 1)), _step(x.matcher.templates))
        for k, x in enumerate(old.components)
        if k not in together
    ]
    if together:
        models.insert(
            0, (together, _joint(old.separation), old.separation.remainder, None)
        )
    limits = OutlierLimits(*_values(old.limits))
    # The median trial stands in for the average, and no objective was monitored.
    fit = Fit(
        models[0][1], None, models[0][2], wave, limits, components, np.empty(0), True
    )
    return PiecewiseFit.of(fit, models)


def _component(old: Any) -> ComponentFit:
    asked, group, eye = old.request, old.group, np.eye(len(old.request.visibility))
    sites = Sites(eye[asked.visibility > 0], asked.visibility[asked.visibility > 0])
    scorer = getattr(old.matcher, "templates", old.matcher)
    return ComponentFit(
        Request(
            asked.window,
            asked.baseline,
            asked.mode,
            sites,
            asked.max_shift,
            None,
            asked.frame,
            asked.is_brief,
            asked.peak_range,
        ),
        Presence(
            old.presence.p_value,
            old.presence.plateau_channel is None,
            old.presence.confound,
        ),
        old.n_contrast,
        np.zeros(_N_SHIFTS) + getattr(scorer, "null_match", 0),
        Group(
            group.n_trials,
            Prior(*_values(group.estimate)),
            Prior(*_values(group.errors)),
            group.influence,
            Distribution(*_values(group.jitters)),
            group.scale,
        ),
        Prior(*_values(old.prior)),
        Peak(eye[old.peak.channel], *_values(old.peak)[1:]),
        old.positions,
        Waveforms(*_values(old.waveforms)),
        AmplitudeModel(*_values(old.amplitudes)),
        Reliability(*_values(old.reliability)),
        old.evidence,
        old.steady,
    )


def _basis(old: Any) -> Basis:
    return Basis(Cosines(*_values(old.cosines)), old.to_sources, old.to_channels)


def _step(templates: Any) -> StepFilter | None:
    return StepFilter(*_values(templates)) if hasattr(templates, "spatial") else None


def _lone(component: Any) -> Model:
    """Make a model of one component. That of a filter only knows the trials' folds."""
    old, prior = component.matcher, component.prior
    basis = _basis(old.basis)
    window = old.window.samples
    max_shift = old.window.max_shift
    cosines, margin = basis.cosines, 2 * int(max_shift) + 4
    samples = range(cosines.span.start - margin, cosines.span.stop + margin)
    # The cosines continue beyond their span, as its mirror image.
    phases = np.array(samples) - cosines.span.start + 0.5
    norms = np.sqrt(np.where(cosines.frequencies > 0, 2, 1) / len(cosines.samples))
    by_fold = []
    if step := _step(old.templates):
        n, ones = len(basis.to_sources), np.ones(len(norms))
        noise = Noise(
            np.eye(n), ones, ones, ones / len(ones), ones[None], np.eye(n)[None]
        )
        course = taper(window, np.array(samples), NEAR)[None]
        nothing = np.zeros((n, len(ones)))
        waves = Waves(
            noise, np.ones((1, n, 1)), [course], cosines.synthesise(nothing), nothing
        )
        by_fold = [waves] * len(step.centres)
    else:
        prior = old.templates.by_fold[NEW].prior
        for own, background in zip(old.templates.by_fold, old.backgrounds, strict=True):
            at = np.cos(np.outer(cosines.frequencies, phases))
            by_fold.append(
                Waves(
                    Noise(*_values(background.noise)),
                    own.template.patterns[None],
                    [own.template.courses * norms @ at],
                    cosines.synthesise(background.reference),
                    background.rest,
                    own.offset,
                    Prior(*_values(own.prior)),
                )
            )
    return Model(
        basis,
        Folds(*_values(old.folds)),
        [Support(window, samples, max_shift)],
        taper(window, cosines.samples, NEAR),
        True,
        True,
        _N_SHIFTS,
        by_fold,
        np.array([prior.shift, prior.gain], float),
        np.diag([prior.jitter, prior.gain_sd]) ** 2,
    )


def _joint(old: Any) -> Model:
    """Make the model of the components that were fitted together."""
    waves, basis = old.waves, _basis(old.waves.basis)
    room, supports = int(np.abs(waves.offsets).max()) + 1, []
    for x in waves.supports:
        margin = int(NEAR * (x.window.stop - x.window.start)) + 4 + room
        supports.append(
            Support(
                x.window,
                range(x.window.start - margin, x.window.stop + margin),
                x.max_shift,
            )
        )
    by_fold = [
        Waves(
            Noise(*_values(own.noise)),
            own.patterns,
            [
                delayed(np.pad(x, [(0, 0), (room, room)]), offset) / unit
                for x, offset, unit in zip(own.courses, offsets, old.units, strict=True)
            ],
            own.steady,
            np.zeros((len(basis.to_sources), len(basis.cosines.orders))),
        )
        for own, offsets in zip(waves.by_fold, waves.offsets, strict=True)
    ]
    units = np.r_[np.ones(len(supports)), old.units]
    normal = np.r_[np.ones(len(supports), bool), ~old.is_contrast]
    linked = np.outer(normal, normal) | np.eye(len(normal), dtype=bool)
    return Model(
        basis,
        Folds(*_values(waves.folds)),
        supports,
        np.ones(len(basis.cosines.samples)),
        True,
        False,
        _N_SHIFTS,
        by_fold,
        old.mean * units,
        old.covariance.regular * linked * np.outer(units, units),
        old.scale,
        old.typical / np.outer(units, units),
    )
