"""The component models on real trials, with no planted template.

``faces`` measures a known effect. ``changes`` alters half of the trials in a known way.
``stability`` refits after changes that should not matter. ``locking`` asks whether a
P3 follows the stimulus or the response, over seeds and lengths of the epoch.
"""

import argparse
import time
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy import fft
from scipy.special import expit

import mne_singletrial as mst
from tests.benchmarks.harness import run, show
from tests.helpers import experiments, recordings
from tests.helpers.contrasts import dz, fit_components, n170_delay, standard_error
from tests.helpers.real_p3 import locked_p3

MEASURES = ["latency", "jitter", "amplitude"]
STEP, STEP_TIME, STEP_RISE = 3e-6, 0.17, 0.02  # volts, and a logistic's seconds
N_SPLITS = 5  # of a recording that has only one person
THREE = {
    "P1": mst.Component(0.08, 0.16, "pos", "PO8"),
    "N170": mst.Component(0.13, 0.23, "neg", "PO8"),
    "P2": mst.Component(0.19, 0.34, "pos", "PO8"),
}
N2_P2 = {"N2": mst.Component(0.12, 0.28, "neg"), "P2": mst.Component(0.24, 0.5, "pos")}


def _split_by(epochs, is_second, *component):
    """Give two conditions to a recording that has none, so that it has effects."""
    epochs.events[:, 2], epochs.event_id = 1 + is_second, {"first": 1, "second": 2}
    return [experiments.Experiment(epochs, tuple(epochs.event_id), *component)]


@cache
def eeglab_p3():
    """Slow against fast answers. Cut short by 100 ms, the epoch holds the window."""
    epochs = recordings.p3((0.3, 30), 0.9)["rt > 0"]
    rt = epochs.metadata["rt"]
    return _split_by(epochs, rt > rt.median(), (0.2, 0.7), "pos", "Pz")


@cache
def laser():
    """The second half of the session against the first."""
    epochs = recordings.laser().crop(-0.2, 0.8)
    late = np.arange(len(epochs)) >= len(epochs) / 2
    return _split_by(epochs, late, (0.24, 0.5), "pos")


def spellers():
    return [experiments.speller(person) for person in (1, 2)]


class Case(NamedTuple):
    """Some people, and either several components or the name of their experiment's."""

    load: Callable
    components: str | dict
    delay: float = 0.03
    contrast: bool = False

    def parts(self, person):
        if isinstance(self.components, dict):
            return self.components
        contrast = person.groups if self.contrast else None
        where = *person.window, person.mode, person.channel
        return {self.components: mst.Component(*where, contrast=contrast)}


CASES = {
    "faces, one": Case(experiments.erp_core_faces, "N170", 0.01),
    "faces, three": Case(experiments.erp_core_faces, THREE, 0.01),
    "eeglab-p3": Case(eeglab_p3, "P3"),
    "erpcore-n400": Case(lambda: experiments.erp_core("n400"), "N400"),
    "reward": Case(experiments.reward, "RewP"),
    "digits": Case(experiments.digits, "P3"),
    "laser, one": Case(laser, "P2"),
    "laser, two": Case(laser, N2_P2),
    "erpcore-p3": Case(experiments.erp_core_p3, "P3"),
    "speller": Case(spellers, "P3"),
    "speller, contrast": Case(spellers, "P3", contrast=True),
}
FACES = ["faces, one", "faces, three"]
CHANGED = [*FACES, "eeglab-p3", "erpcore-n400", "reward", "digits"]
REFITTED = [name for name in CASES if name not in ("erpcore-n400", "reward", "digits")]


@cache
def fitted(name, number):
    """Return one person of a case, and the model of their unchanged trials."""
    person = CASES[name].load()[number]
    return person, fit_components(CASES[name].parts(person), person.epochs)


def numbers(name, most=None, most_three=None):
    """Return the numbers of a case's first people."""
    return range(len(CASES[name].load()))[: most_three if name == FACES[1] else most]


def rms(values):
    return np.sqrt((values**2).mean())


def is_usable(model):
    return model.components_["status"] == "ok"


def has_effects(model):
    """Groups are tested even where single latencies are unstable."""
    return model.components_["status"].isin(["ok", "unstable"])


def face_effects(name, people):
    """Return each person's N170 latency for faces less that for cars, in seconds."""
    return pd.Series([n170_delay(*fitted(name, number)) for number in people])


def faces(most_three=None):
    effects = {x: face_effects(x, numbers(x, None, most_three)) for x in FACES}
    rows = {
        name: {"people": x.count(), "ms": 1e3 * x.mean(), "dz": -dz(x)}
        for name, x in effects.items()
    }
    show("N170 latency, face less car", pd.DataFrame(rows).T)


def with_metadata(epochs, **columns):
    epochs = epochs.copy()
    epochs.metadata = pd.DataFrame(columns)
    return epochs


def with_data(epochs, data):
    return epochs.copy().apply_function(lambda _: data, "all", channel_wise=False)


def delayed(epochs, chosen, seconds):
    """Delay the chosen trials, by any fraction of a sample, with mirrored ends."""
    data, n = epochs.get_data(), len(epochs.times)
    mirrored = np.concatenate([data[chosen], data[chosen, :, ::-1]], axis=-1)
    frequencies = fft.rfftfreq(2 * n, 1 / epochs.info["sfreq"])
    turn = np.exp(-2j * np.pi * frequencies * seconds)
    data[chosen] = fft.irfft(fft.rfft(mirrored) * turn)[..., :n]
    return with_data(epochs, data)


def stepped(epochs, chosen, window):
    """Add a slow step, with the main spatial pattern of the average in the window."""
    average = epochs.average("all").crop(*window).data
    eeg = mne.pick_types(epochs.info, eeg=True)
    pattern = np.zeros(len(epochs.ch_names))
    pattern[eeg] = np.linalg.svd(average[eeg])[0][:, 0]
    pattern /= pattern[np.abs(pattern).argmax()]
    data = epochs.get_data()
    step = STEP * expit((epochs.times - STEP_TIME) / STEP_RISE)
    data[chosen] += np.outer(pattern, step)
    return with_data(epochs, data)


def between_halves(model, epochs):
    table = model.compare(epochs, "half", ("kept", "changed"), measures=["latency"])
    return table.xs("latency", level="measure")["difference"]


def known_changes(name, number, split=0):
    """Return the latency effects of a delay and of a step, less the chance effect."""
    person, model = fitted(name, number)
    rng = np.random.default_rng([number, split])
    chosen = rng.permutation(len(person.epochs)) % 2 == 1
    epochs = with_metadata(person.epochs, half=np.where(chosen, "changed", "kept"))
    chance, found = between_halves(model, epochs), {"usable": has_effects(model)}
    for change, trials in {
        "delay": delayed(epochs, chosen, CASES[name].delay),
        "step": stepped(epochs, chosen, person.window),
    }.items():
        found[change] = (
            between_halves(fit_components(model.components, trials), trials) - chance
        )
    return pd.DataFrame(found)


def odd_against_even(name, number):
    """Return the halves' differences over their standard errors, if both are usable."""
    person, model = fitted(name, number)
    tables, usable = [], True
    for half in (person.epochs[::2], person.epochs[1::2]):
        own = fit_components(model.components, half)
        tables.append(own.summarize(half, None).set_index("component"))
        usable &= has_effects(own)
    scores = {
        x: (tables[1][x] - tables[0][x])
        / np.hypot(*(standard_error(table, x) for table in tables))
        for x in MEASURES
    }
    return pd.DataFrame(scores).where(usable, axis=0)


def by_component(tables):
    return pd.concat(tables).groupby(level=0, sort=False)


def changes(most=None, most_three=None):
    effects, halves = {}, {}
    for name in CHANGED:
        people = numbers(name, most, most_three)
        splits = range(N_SPLITS if len(CASES[name].load()) == 1 else 1)
        runs = (known_changes(name, *x) for x in product(people, splits))
        for part, found in by_component(runs):
            usable = found[found["usable"]]
            delays = usable["delay"]
            effects[name, part] = {
                "runs": len(found),
                "usable (%)": 100 * found["usable"].mean(),
                "delay (ms)": 1e3 * delays.mean(),
                "its SE": 1e3 * delays.sem(),
                "recovered (%)": 100 * delays.mean() / CASES[name].delay,
                "median (%)": 100 * delays.median() / CASES[name].delay,
                "lost": delays.isna().sum(),
                "step (ms)": 1e3 * usable["step"].mean(),
                "its RMS": 1e3 * rms(usable["step"]),
            }
        for part, found in by_component(odd_against_even(name, x) for x in people):
            counts = {"people": len(found), "both usable": found["latency"].count()}
            halves[name, part] = counts | rms(found).to_dict()
    title = "Known changes to half of the trials, where the unchanged fit is usable"
    show(title, pd.DataFrame(effects).T, 1)
    title = "Odd and even trials fitted apart: RMS of differences over standard errors"
    show(title, pd.DataFrame(halves).T)


def conclusions(case, model, epochs, groups):
    """Return the effects and the latencies. A contrast has those of its second set."""
    measures = ["amplitude"] if case.contrast else MEASURES
    table = model.measure(epochs)
    table = table[table["condition"] == groups[1]] if case.contrast else table
    return (
        model.compare(epochs, groups=groups, measures=measures),
        table.pivot(index="number", columns="component", values="latency"),
    )


def refits(name, number):
    """Return how far each effect moves, and how well the trials' latencies agree."""
    person, model = fitted(name, number)
    epochs = with_metadata(person.epochs, number=np.arange(len(person.epochs)))
    left_out = np.random.default_rng(number).choice(len(epochs), 2, replace=False)
    effects, latencies = conclusions(CASES[name], model, epochs, person.groups)
    error, usable = standard_error(effects, "difference"), is_usable(model)
    moves, agreements = {}, {}
    for change, (trials, seed) in {
        "another seed": (epochs, 1),
        "two trials fewer": (epochs.copy().drop(left_out), 0),
        "100 ms shorter": (epochs.copy().crop(None, epochs.tmax - 0.1), 0),
    }.items():
        other = fit_components(model.components, trials, seed)
        new, new_latencies = conclusions(CASES[name], other, trials, person.groups)
        move = (new["difference"] - effects["difference"]).abs() / error
        moves[change] = move[effects["difference"].notna()]
        agreements[change] = latencies.corrwith(new_latencies)[usable.index[usable]]
    return pd.concat(moves), pd.concat(agreements), usable


def _shares(moves, agreements):
    """An effect or a latency that the refit lacks counts as a failure."""
    return {
        "effects": len(moves),
        "under 1 SE (%)": 100 * (moves < 1).mean(),
        "largest move": moves.max(),
        "usable components": len(agreements),
        "r from 0.9 (%)": 100 * (agreements >= 0.9).mean(),
        "lowest r": agreements.min(),
    }


def stability(most=None, most_three=None):
    rows, moves, agreements = {}, [], []
    for name in REFITTED:
        found = [refits(name, x) for x in numbers(name, most, most_three)]
        moved, agreed, usable = map(pd.concat, zip(*found, strict=True))
        rows[name] = {"people": len(found), "usable (%)": 100 * usable.mean()}
        rows[name] |= _shares(moved, agreed)
        moves.append(moved)
        agreements.append(agreed)
    moved, agreed = pd.concat(moves), pd.concat(agreements)
    show("Stability over three refits, by recording", pd.DataFrame(rows).T)
    rows = {x: _shares(moved[x], agreed[x]) for x in moved.index.unique(0)}
    rows["all"] = _shares(moved, agreed)
    show("The same, by change", pd.DataFrame(rows).T)


def locking(n_seeds=3):
    rows = {}
    for end in (0.85, 0.9, 0.95, 1):
        epochs = recordings.p3((0.3, 30), end)["rt > 0"]
        rows |= {(end, seed): locked_p3(epochs, seed) for seed in range(n_seeds)}
    table = pd.DataFrame(rows).T.rename_axis(["end (s)", "seed"])
    show("The P3 beside the press: its slope on reaction time, and its template", table)
    show("Their range", table.agg(["min", "max", np.ptp]).rename({"ptp": "span"}))


def main():
    sections = {
        "faces": lambda: faces(options.faces_three),
        "changes": lambda: changes(options.people, options.people_three),
        "stability": lambda: stability(options.people, options.people_three),
        "locking": lambda: locking(options.seeds),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}")
    for flag, default, text in [
        ("--people", 10, "the most people of a recording, in changes and stability"),
        ("--people-three", 3, "the same for the faces with three components"),
        ("--faces-three", 20, "the most people with three components, in faces"),
        ("--seeds", 3, "the number of seeds in locking"),
    ]:
        parser.add_argument(flag, type=int, default=default, help=f"{text} ({default})")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"unknown sections: {', '.join(sorted(unknown))}")
    for name in options.sections or sections:
        start = time.process_time()
        sections[name]()
        print(f"\n{name} took {time.process_time() - start:.0f} s.", flush=True)


if __name__ == "__main__":
    run(main)
