"""One run of a recovery check: plant a known truth, and score each method."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_singletrial._algorithms import Bools, Floats
from mne_singletrial._algorithms.recovery import Planted, agreement, effect_kept
from mne_singletrial._algorithms.shifting import delayed
from mne_singletrial._bridge import make_epochs, read
from mne_singletrial._runtime import blaming
from mne_singletrial.validation._contenders import Contender, Target

Scores = dict[str, dict[str, float]]  # by method, and then by measure
SETS = ("first", "second")  # the events of a planted contrast


@dataclass(frozen=True)
class Experiment:
    """The user's noise and component, and the methods that should tell them apart."""

    noise: Floats  # (n, n_channels, n_times), with a mean of zero
    has_response: Bools  # for each trial: all, or the second set of a contrast
    template: mne.Evoked
    target: Target
    jitter: float
    gain_sd: float
    contenders: dict[str, Contender]

    def run(self, planted: bool, seed: int) -> tuple[Scores, pd.DataFrame | None]:
        """Return the scores and, if something is planted, each trial's numbers."""
        rng, has, target = np.random.default_rng(seed), self.has_response, self.target
        n = len(has)
        # Random signs give new noise, in which nothing of a response can add up.
        data = self.noise[rng.permutation(len(self.noise))[:n]]
        data *= rng.choice([-1.0, 1.0], (n, 1, 1))
        if not planted:
            return {name: _on_noise(t) for name, t in self._measure(data).items()}, None

        latency = Planted.draw(n, target.latency, self.jitter, rng)
        gain = Planted.draw(n, 1, self.gain_sd, rng)
        if not has.all():  # the effect that must be kept is the contrast itself
            gain = Planted(gain.values * has, has)
        signals = read(self.template, self.template.ch_names)
        responses = delayed(
            signals.data[0], (latency.values - target.latency) * signals.sfreq
        )
        data += gain.values[:, None, None] * responses
        del responses
        amplitude = gain._replace(values=gain.values * target.amplitude)
        tables = self._measure(data)
        truth = {
            "true_latency": np.where(has, latency.values, np.nan),
            "true_amplitude": amplitude.values,
        }
        trials = pd.concat(
            pd.DataFrame(
                {"method": name, **truth}
                | {m: _column(t, m) for m in ("latency", "amplitude")}
            )
            for name, t in tables.items()
        )
        timed = Planted(latency.values[has], latency.raised[has])
        scores = {
            name: _score(table[has], "latency", timed)
            | _score(table, "amplitude", amplitude)
            for name, table in tables.items()
        }
        return scores, trials

    def _measure(self, data: Floats) -> dict[str, pd.DataFrame]:
        has, template, tables = self.has_response, self.template, {}
        sets = None if has.all() else [SETS[int(second)] for second in has]
        epochs = make_epochs(data, template.info, template.tmin, conditions=sets)
        for name, contender in self.contenders.items():
            with blaming(f"the method {name!r}"):
                tables[name] = contender.measure(epochs)
        return tables


def _column(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(float) if name in table else np.full(len(table), np.nan)


def _score(table: pd.DataFrame, name: str, planted: Planted) -> dict[str, Any]:
    found, truth = _column(table, name), planted.values
    errors = pd.Series(found - truth)
    # Where on a wave its latency is read is a convention, so an offset is no error.
    offset = errors.mean() if name == "latency" else 0
    low, high = (_column(table, f"{name}_{end}") - offset for end in ("low", "high"))
    covered = pd.Series((low <= truth) & (truth <= high))[np.isfinite(low)]
    for_effects = f"{name}_unshrunk" if f"{name}_unshrunk" in table else name
    scores = dict(zip(("r", "slope"), agreement(found, truth), strict=True)) | {
        "error": np.sqrt(((errors - offset) ** 2).mean()),
        "coverage": covered.mean(),
        "effect": effect_kept(_column(table, for_effects), planted),
    }
    if name == "amplitude" and "gain" in table:
        # A peak near zero can have either sign, which says nothing of single trials.
        scores["r"] = agreement(_column(table, "gain"), truth * np.sign(truth.mean()))[
            0
        ]
    measured = {"measured": np.isfinite(found).mean()} if name == "latency" else {}
    return {f"{name}_{key}": value for key, value in scores.items()} | measured


def _on_noise(table: pd.DataFrame) -> dict[str, float]:
    claimed = table["status"] == "ok" if "status" in table else table["latency"].notna()
    amplitude = pd.Series(_column(table, "amplitude")).mean()
    return {"null_ok": claimed.mean(), "null_amplitude": amplitude}
