"""Run the model and its rivals on a scenario, and score what they recover."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.base import clone

from mne_singletrial._mne import (
    channels_info,
    cluster_epochs,
    kind_of,
    make_epochs,
    replace,
)
from mne_singletrial._numerics import Floats, Mean
from mne_singletrial._utils import listed, naming_errors, quiet, silence, warn
from mne_singletrial.component import (
    Inputs,
    Reading,
    View,
    assess_presence,
    fitted_view,
    in_frame,
    plan_cleaning,
    to_frame,
    trial_columns,
    trial_results,
)
from mne_singletrial.denoising import DENOISERS, make_denoiser
from mne_singletrial.measurement import measure_peaks
from mne_singletrial.validation._scenario import Planted, Scenario, Truth
from mne_singletrial.validation._verdict import MODEL

Tables = dict[str, pd.DataFrame]  # of trials, by the name of the method

_ALWAYS = (MODEL, "peaks", "constant")
_SETS = np.array(["first", "second", "neither"])  # the events of a planted contrast
_SEARCHED_SDS, _LEAST_SEARCHED = 2.5, 1 / 5  # of the jitter, and of the window
_CONSTANT = 1e-6  # of the truth's SD: estimates that vary less do not vary


class Target(NamedTuple):
    """The peak that methods should find, and where peak picking looks for it."""

    channel: str  # or the name of a cluster
    latency: float
    amplitude: float
    mode: Any
    window: tuple[float, float]


def _find_target(reading: Reading, scenario: Scenario, k: int) -> Target:
    """Return a planted peak, with a search window that allows for its jitter."""
    component, axis = reading.fit.components[k], reading.parts[k].axis
    request, at, wave = component.request, component.peak.position, scenario.waves[k]
    reach = max(_SEARCHED_SDS * wave.jitter, _LEAST_SEARCHED * request.length, 2)
    start = axis.seconds(max(request.window.start, at - reach))
    stop = axis.seconds(min(request.window.stop - 1, at + reach))
    channel, mode = reading.channel(k), scenario.like.requests[k].mode
    return Target(channel, axis.seconds(at), wave.height, mode, (start, stop))


class Method(NamedTuple):
    """An estimator or a callable. If it returns trials, their peaks are picked."""

    call: Any
    target: Target
    one_channel: bool = False  # it is given the target's channel or weighted sum alone
    is_slow: bool = False  # it sits out every other planted run

    def measure(self, epochs: mne.BaseEpochs) -> pd.DataFrame:
        """Run the whole method on a copy, and return a row for each trial."""
        target = self.target
        with quiet(), silence(True), warnings.catch_warnings():
            # Warnings about simulated trials, such as that they hold nothing, mislead.
            warnings.simplefilter("ignore")
            given = epochs.copy()
            result = self._run(given)
            shape = (len(given), len(given.ch_names), len(given.times))
            if isinstance(result, np.ndarray) and result.shape == shape:
                result = replace(given, given.ch_names, result)
            if kind_of(result) == "Epochs":
                if target.channel not in result.ch_names:
                    result = cluster_epochs(result, target.channel)
                result = measure_peaks(
                    result, *target.window, mode=target.mode, picks=[target.channel]
                )
        if not isinstance(result, pd.DataFrame) or "latency" not in result:
            raise TypeError(
                "A method must return Epochs, an array of their shape, or a table with "
                f"the column latency, got {type(result).__name__}."
            )
        if len(result) > len(epochs) and "channel" in result:
            result = result[result["channel"] == target.channel]
            if result.empty and target.channel not in epochs.ch_names:
                # The members' latencies do not add up to that of their sum.
                return self.measure(cluster_epochs(epochs, target.channel))
        if "epoch" in result:  # trials that the method dropped count as not measured
            return result.set_index("epoch").reindex(epochs.selection)
        if len(result) != len(epochs):
            raise ValueError(f"It gave {len(result)} rows for {len(epochs)} trials.")
        return result

    def _run(self, epochs: mne.BaseEpochs) -> Any:
        for action in ("fit_measure", "fit_detect", "fit_transform"):
            if hasattr(self.call, action):
                return getattr(clone(self.call, safe=False), action)(epochs)
        return self.call(epochs)


def name_methods(methods: Any) -> dict[str, Any]:
    """Check the user's methods, and give each a name."""
    if methods is None:
        return {name: name for name in DENOISERS}
    if isinstance(methods, Mapping):
        pairs = [(str(name), method) for name, method in methods.items()]
    else:
        given = methods if isinstance(methods, list | tuple) else [methods]
        pairs = [(_name(method), method) for method in given]
    named: dict[str, Any] = {}
    for name, method in pairs:
        if isinstance(method, str) and method in _ALWAYS:
            continue
        if not _is_method(method):
            raise ValueError(
                f"methods must hold {listed([repr(n) for n in DENOISERS])}, instances "
                f"of transformers, or callables, got methods={method!r}."
            )
        unique, count = name, 1
        while unique in named or unique in _ALWAYS:
            count += 1
            unique = f"{name} ({count})"
        named[unique] = method
    return named


def _name(method: Any) -> str:
    if isinstance(method, str):
        return method
    return getattr(method, "__name__", type(method).__name__)


def _is_method(method: Any) -> bool:
    if isinstance(method, str):
        return method in DENOISERS
    is_estimator = hasattr(method, "fit_transform") or hasattr(method, "fit_detect")
    return (is_estimator or callable(method)) and not isinstance(method, type)


def _rivals(
    named: dict[str, Any], target: Target, window: tuple[float, float], seed: int
) -> dict[str, Method]:
    """Return peak picking, the named methods and the constant guess."""
    methods = {"peaks": Method(_as_they_are, target, one_channel=True)}
    for name, method in named.items():
        built_in = isinstance(method, str)
        call = make_denoiser(method, *window, seed) if built_in else method
        methods[name] = Method(call, target, built_in, built_in)
    guess = partial(_constant_guess, target)
    return methods | {"constant": Method(guess, target, True)}


def _constant_guess(target: Target, epochs: mne.BaseEpochs) -> pd.DataFrame:
    guess = {"latency": target.latency, "amplitude": target.amplitude}
    return pd.DataFrame(guess, index=range(len(epochs)))


def _as_they_are(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    return epochs


class Run(NamedTuple):
    """What one run says of one component."""

    scores: pd.DataFrame  # a row for each method
    trials: pd.DataFrame  # planted and measured values; empty if nothing was planted


class Scorer:
    """A scenario, and all that is needed to measure its trials in another process."""

    def __init__(
        self,
        scenario: Scenario,
        reading: Reading,
        named: dict[str, Any],
        level: float,
        seed: int,
    ) -> None:
        signals, like = reading.signals, scenario.like
        self.scenario, self.level, self.seed = scenario, level, seed
        self.fit = reading.fit
        self.cleaning = plan_cleaning(scenario.noise, signals.sfreq, like.baseline)
        self.info = channels_info(reading.epochs.info, signals.ch_names)
        # These have an entry for each component.
        self.axes = [x.axis for x in reading.parts]
        self.targets = [
            _find_target(reading, scenario, k) for k in range(len(self.axes))
        ]
        self.rivals = []
        for target, axis, x in zip(self.targets, self.axes, like.requests, strict=True):
            window = axis.seconds(x.window.start), axis.seconds(x.window.stop - 1)
            self.rivals.append(_rivals(named, target, window, seed))
        # It alone does not suit some recordings, those without a baseline.
        for name in (key for key, method in named.items() if method == "subspace"):
            self._drop_if_unsuited(name)

    def run(self, n_planted: int, seed: int) -> list[list[Run]]:
        """Score every method on noise alone, or in one or two planted runs.

        The second mirrors the first, and is measured by its fit. Each trial's noise is
        then still new to its fold.
        """
        if not n_planted:
            return [self._run_on_noise(seed)]
        runs, first, chances = [], None, list[Mean]()
        noise = self.scenario.noise_alone(np.random.default_rng(seed))
        self.cleaning.apply(noise.trials)
        for is_mirrored in (False, True)[:n_planted]:
            inputs, truths = self.scenario.planted(seed, is_mirrored)
            chances = chances or [self._chance(noise, *x) for x in enumerate(truths)]
            rivals = self._run_rivals(inputs, with_slow=not is_mirrored)
            view = self._measure(inputs, first)
            first, ours = view, self._tables(view)
            runs.append(
                [
                    self._score(
                        inputs, k, truth, chances[k], {MODEL: ours[k]} | rivals[k]
                    )
                    for k, truth in enumerate(truths)
                ]
            )
        return runs

    def _measure(self, inputs: Inputs, first: View | None) -> View:
        """Clean the trials in place, and fit them unless they mirror the `first`."""
        trials, locks = inputs.trials, inputs.locks
        self.cleaning.apply(trials)
        if first is None:
            return fitted_view(inputs, self.seed)
        model, folds = first.fit.model, first.found.matches.folds
        found = model.match(trials, locks, folds).decompose(model.prior(len(trials)))
        return View(first.fit, trials, locks, found)

    def _tables(self, view: View) -> list[pd.DataFrame]:
        return [
            pd.DataFrame(
                trial_columns(trial_results(x, view.observe(k), self.level), axis)
            )
            for k, (x, axis) in enumerate(
                zip(view.fit.components, self.axes, strict=True)
            )
        ]

    def _run_on_noise(self, seed: int) -> list[Run]:
        """Let the model read noise. It is ok only if a fit would find a wave in it."""
        inputs = self.scenario.noise_alone(np.random.default_rng(seed))
        rivals, runs = self._run_rivals(inputs, with_slow=True), []
        self.cleaning.apply(inputs.trials)
        for k, table in enumerate(
            self._tables(self.fit.view(inputs.trials, inputs.locks))
        ):
            own, request = in_frame(
                inputs.trials, inputs.locks[:, k], inputs.requests[k]
            )
            is_found = assess_presence(own, self.fit.to_sources, request).is_present
            ours = table.assign(
                status="ok" if is_found else "no_component",
                amplitude=table["amplitude_unshrunk"],
            )
            runs.append(_score_noise({MODEL: ours} | rivals[k]))
        return runs

    def _run_rivals(self, inputs: Inputs, with_slow: bool) -> list[Tables]:
        """Return the tables of each component. The rivals see the trials uncleaned."""
        found: list[Tables] = [{} for _ in self.rivals]
        for k, rivals in enumerate(self.rivals):
            methods = {
                name: x for name, x in rivals.items() if with_slow or not x.is_slow
            }
            kinds = {method.one_channel for method in methods.values()}
            epochs = {kind: self._as_epochs(inputs, k, kind) for kind in kinds}
            for name, method in methods.items():
                with naming_errors(f"the method {name!r}"):
                    found[k][name] = method.measure(epochs[method.one_channel])
        return found

    def _as_epochs(self, inputs: Inputs, k: int, one_channel: bool) -> mne.BaseEpochs:
        trials, info, request = inputs.trials, self.info, inputs.requests[k]
        if one_channel:
            weights, name = request.sites.weights, self.targets[k].channel
            trials = weights @ trials
            info = mne.pick_info(info, [int(np.abs(weights).argmax())])
            mne.rename_channels(info, {info["ch_names"][0]: name}, verbose=False)
        trials, request = in_frame(trials, inputs.locks[:, k], request)
        sets = None if request.sets is None else _SETS[request.sets].tolist()
        return make_epochs(trials, info, self.axes[k].tmin, conditions=sets)

    def _drop_if_unsuited(self, name: str) -> None:
        """Leave out a method that refuses these trials, with a warning."""
        inputs = self.scenario.noise_alone(np.random.default_rng(0))
        for k, methods in enumerate(self.rivals):
            try:
                methods[name].measure(self._as_epochs(inputs, k, True)[:2])
            except ValueError as error:
                warn(f"The subspace filter is left out of the check. {error}")
                del methods[name]

    def _chance(self, noise: Inputs, k: int, truth: Truth) -> Mean:
        """Return what the noise's own average adds to the planted peaks."""
        component, request = self.fit.components[k], noise.requests[k]
        on_site = request.sites.weights @ noise.trials
        signals = to_frame(on_site, noise.locks[:, k], request)[:, 0]
        if not component.has_latency:
            return Mean.of(signals[:, request.window].mean(axis=1))
        rows = request.fits(noise.locks[:, k], noise.trials.shape[-1])
        at, samples = (
            component.peak.position + truth.shift.values[rows],
            range(signals.shape[1]),
        )
        return Mean.of(
            np.array(
                [np.interp(x, samples, y) for x, y in zip(at, signals, strict=True)]
            )
        )

    def _score(
        self, inputs: Inputs, k: int, truth: Truth, chance: Mean, tables: Tables
    ) -> Run:
        rows = inputs.requests[k].fits(inputs.locks[:, k], inputs.trials.shape[-1])
        has, target = self.scenario.waves[k].has_component[rows], self.targets[k]
        if not has.any():
            return Run(pd.DataFrame(index=list(tables)), pd.DataFrame())
        latencies = target.latency + truth.shift.values[rows] / self.axes[k].sfreq
        amplitudes = target.amplitude * truth.gain.values[rows]
        latency = Planted(latencies[has], truth.shift.raised[rows][has])
        amplitude = Planted(amplitudes, truth.gain.raised[rows])
        planted = {
            "true_latency": np.where(has, latencies, np.nan),
            "true_amplitude": amplitudes,
        }
        scores, trials = {}, []
        for name, table in tables.items():
            scores[name] = _scores(table[has], "latency", latency)
            own = chance._replace(value=0) if name == "constant" else chance
            scores[name] |= _scores(table, "amplitude", amplitude, own)
            gains = _column(table, "gain"), truth.gain.values[rows]
            scores[name]["gain_r"], _ = _agreement(*gains)
            found = {x: _column(table, x) for x in ("latency", "amplitude")}
            trials.append(pd.DataFrame({"method": name, **planted, **found}))
        return Run(pd.DataFrame(scores).T, pd.concat(trials, ignore_index=True))


def _scores(
    table: pd.DataFrame, name: str, planted: Planted, chance: Mean | None = None
) -> dict[str, Any]:
    """Score one measure. An offset by `chance` counts as it would over many runs."""
    found, truth = _column(table, name), planted.values
    errors = pd.Series(found - truth)
    # Where on a wave its latency is read is a convention, so an offset is no error.
    offset, sd = (errors.mean(), 0) if chance is None else (chance.value, chance.error)
    low, high = (_column(table, f"{name}_{end}") - offset for end in ("low", "high"))
    below = ndtr((np.array([low, high]) - truth) / (sd + 1e-9 * np.ptp(truth) or 1))
    covered = pd.Series(below[1] - below[0])
    for_effects = f"{name}_unshrunk" if f"{name}_unshrunk" in table else name
    scores = dict(zip(("r", "slope"), _agreement(found, truth), strict=True)) | {
        "error": np.sqrt(((errors - offset) ** 2).mean() + sd**2),
        "coverage": covered.mean(),
        "effect": _effect_kept(_column(table, for_effects), planted),
    }
    measured = {"measured": np.isfinite(found).mean()} if name == "latency" else {}
    return {f"{name}_{key}": value for key, value in scores.items()} | measured


def _score_noise(tables: Tables) -> Run:
    """Say how often each method finds a response where none was planted."""
    scores = {}
    for name, table in tables.items():
        ok = table["status"] == "ok" if "status" in table else table["latency"].notna()
        amplitude = pd.Series(_column(table, "amplitude")).mean()
        scores[name] = {"null_ok": ok.mean(), "null_amplitude": amplitude}
    return Run(pd.DataFrame(scores).T, pd.DataFrame())


def _agreement(found: Floats, truth: Floats) -> tuple[float, float]:
    """Return the correlation with the truth and the slope on it, NaN aside."""
    known = np.isfinite(found)
    if known.sum() < 3:
        return np.nan, np.nan
    (of_found, shared), (_, of_truth) = np.cov(found[known], truth[known])
    if of_found <= _CONSTANT**2 * of_truth:
        return 0.0, 0.0
    return shared / np.sqrt(of_found * of_truth), shared / of_truth


def _effect_kept(found: Floats, planted: Planted) -> float:
    """Return the difference between the halves, as a share of the planted one."""
    halves = [np.isfinite(found) & (planted.raised == half) for half in (False, True)]
    if not all(half.any() for half in halves):
        return np.nan
    low, high = (np.array([found[h].mean(), planted.values[h].mean()]) for h in halves)
    return float(np.divide(*(high - low)))


def _column(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(float) if name in table else np.full(len(table), np.nan)
