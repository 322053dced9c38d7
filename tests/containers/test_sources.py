"""The manual's recipe for source time courses, on a cortex of two small patches."""

import re
import textwrap
from pathlib import Path

import mne
import numpy as np

import mne_singletrial as mst

USAGE = (Path(__file__).parents[2] / "doc" / "usage.rst").read_text(encoding="utf-8")


def test_the_recipe_recovers_latencies(monkeypatch):
    epochs = mst.simulation.simulate_epochs("n170", 60, snr=1, random_state=0)
    halves = np.array_split(np.arange(8), 2)
    stcs = [
        mne.SourceEstimate(1e-4 * x, [np.arange(4)] * 2, epochs.tmin, 1 / 250)
        for x in epochs.get_data(["P7", "P3", "O1", "PO3", "P8", "P4", "O2", "PO4"])
    ]
    normals = np.tile([0.0, 0, 1], (4, 1))
    patch = {"type": "surf", "vertno": halves[0], "nn": normals, "nuse": 4}
    inverse = {"src": mne.SourceSpaces([patch | {"id": 101}, patch | {"id": 102}])}
    labels = [mne.Label(halves[0], hemi=x, name=x) for x in ("lh", "rh")]
    monkeypatch.setattr(mne.minimum_norm, "apply_inverse_epochs", lambda *_, **__: stcs)
    recipe = re.search(r"^   stcs = .*?^   table = .*?$", USAGE, re.S | re.M)[0]
    found = {"mne": mne, "mst": mst, "epochs": epochs}
    exec(
        textwrap.dedent(recipe), found := found | {"inverse": inverse, "labels": labels}
    )
    assert found["table"]["latency"].corr(found["table"]["true_latency"]) > 0.8
