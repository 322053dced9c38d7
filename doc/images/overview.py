"""Draw the README's picture from simulated trials: python doc/images/overview.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import mne_singletrial as mst

epochs = mst.simulation.simulate_epochs(
    "n170", 80, snr=0.2, jitter=0.015, random_state=0
)
epochs.apply_baseline().filter(None, 30, method="iir")
table = mst.measure_component(epochs, 0.05, 0.32, "neg")
peaks = mst.measure_peaks(epochs, 0.1, 0.25, "neg", picks="P8")

figure, axes = plt.subplot_mosaic(
    [["trials", "model", "peaks"], ["average", "model", "peaks"]],
    figsize=(10, 3.3),
    height_ratios=(3, 1),
    layout="constrained",
)
mst.viz.plot_trials(
    epochs.copy().crop(0, 0.4),
    picks="P8",
    latencies=table,
    order=np.argsort(table["true_latency"]),
    titles=["A simulated N170"],
    axes=[axes["trials"], axes["average"]],
    show=False,
)
axes["trials"].set(xticks=[], ylabel="Trial, by true latency")
axes["average"].set_ylabel("Mean (µV)")
for ax, found, title in (
    (axes["model"], table, "This package"),
    (axes["peaks"], peaks, "Peak picking"),
):
    mst.viz.plot_latency_against(
        found, "true_latency", xlabel="True latency (s)", axes=ax, show=False
    )
    r = found["latency"].corr(found["true_latency"])
    ax.set(title=f"{title}: r = {r:.2f}", ylim=(0.09, 0.26))
axes["model"].legend(title="Status", loc="upper left")
axes["peaks"].get_legend().remove()

path = Path(__file__).with_suffix(".png")
figure.savefig(path, dpi=100)
palette = Image.open(path).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
palette.save(path, optimize=True)
