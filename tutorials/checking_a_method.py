"""
Checking a method on your own data
==================================

A colleague suggests smoothing each trial and picking its peak. Would those latencies be
real in *this* recording? The recovery check plants its own P3 in its own noise.
"""

import matplotlib.pyplot as plt
import mne

import mne_singletrial as mst

mne.set_log_level("WARNING")
raw = mst.datasets.load_eeglab_p3().filter(0.3, 30)
epochs = mne.Epochs(raw, event_id="square", tmax=0.8, preload=True)


def smoothed(trials):
    return trials.filter(None, 6, method="iir")


# %%
# Any function or transformer that takes Epochs can join the comparison.

result = mst.check_recovery(
    epochs, 0.2, 0.7, "pos", "Pz", methods=[smoothed, "wavelet"]
)
print(result)

# %%
# For a reviewer, add it all to a report, and save that with ``report.save``.

report = mst.add_to_report(mne.Report(title="P3"), epochs, result)

# %%
# Smoothing makes trials look better than it makes their latencies.

result.plot()
plt.show()
