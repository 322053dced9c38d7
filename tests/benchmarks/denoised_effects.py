"""What each denoiser keeps of real effects, in trials that it was not fitted on."""

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import mne_singletrial as mst
from tests.benchmarks import experiments
from tests.benchmarks.harness import run, show
from tests.benchmarks.held_out import denoised

# Each effect's recordings, the span of its mean amplitude in each, and its sign.
EFFECTS = {
    "N170": lambda: [(x, (0.11, 0.15), -1) for x in experiments.erp_core("n170")],
    "N400": lambda: [(x, (0.3, 0.5), -1) for x in experiments.erp_core("n400")],
    "Speller": lambda: [
        (experiments.speller(person), (peak - 0.025, peak + 0.025), 1)
        for person, peak in ((1, 0.264), (2, 0.472))
    ],
    "VEP": lambda: [(experiments.pattern_vep(), (0.45, 0.6), 1)],
    "Muse": lambda: [(experiments.muse(), (0.19, 0.24), -1)],
    "UCI": lambda: [(experiments.uci(), (0.22, 0.27), 1)],
}
DENOISERS = {
    "none": lambda window: None,
    "wavelet, baseline mask": lambda window: mst.WaveletDenoiser(mask="baseline"),
    "wavelet": lambda window: mst.WaveletDenoiser(),
    "iterative ICA": lambda window: mst.IterativeICA(*window, random_state=0),
    "subspace, keep_amplitude": lambda window: mst.SubspaceFilter(keep_amplitude=True),
    "subspace": lambda window: mst.SubspaceFilter(),
    "subspace, pool=False": lambda window: mst.SubspaceFilter(pool=False),
}


def measure(experiment, span, sign, denoiser, n_folds=5):
    """The effect on mean amplitude in µV, its AUC, and the SD about the average."""
    epochs, second = experiment.epochs.copy(), experiment.is_second
    epochs.pick(experiment.channel or 0)
    clean = denoised(epochs, DENOISERS[denoiser](experiment.window), n_folds)
    data = 1e6 * clean.get_data()[:, 0]
    amplitudes = data[:, (clean.times >= span[0]) & (clean.times <= span[1])].mean(
        axis=1
    )
    shuffles = np.random.default_rng(0).permuted(np.tile(second, (20, 1)), axis=1)
    return {
        "effect": amplitudes[second].mean() - amplitudes[~second].mean(),
        "AUC": roc_auc_score(second, sign * amplitudes),
        "AUC, shuffled": np.mean(
            [roc_auc_score(y, sign * amplitudes) for y in shuffles]
        ),
        "noise": (data - data.mean(axis=0)).std(),
    }


def main():
    rows = {}
    for effect, load in EFFECTS.items():
        for denoiser in DENOISERS:
            needs_baseline = "subspace" in denoiser or "baseline" in denoiser
            if not (needs_baseline and effect == "UCI"):
                people = [measure(*recording, denoiser) for recording in load()]
                rows[denoiser, effect] = pd.DataFrame(people).mean()
    table = pd.DataFrame(rows).T.unstack(sort=False)
    for name in ("effect", "noise"):
        show(f"The {name} without denoising (µV)", table[name].loc[["none"]], 1)
        show("Kept of it (%)", 100 * table[name] / table[name].loc["none"], 0)
    for name in ("AUC", "AUC, shuffled"):
        show(name, table[name])


if __name__ == "__main__":
    run(main)
