"""The onset of a latency-corrected average."""

import numpy as np
import pytest

import mne_singletrial as mst
from tests.helpers.arrays import as_epochs

TIMES = np.arange(-40, 141) / 200
P3 = mst.Component(0.2, 0.6, "pos", "E2")


def trials(seed, n=80, earlier=0.0, delay=0.0, jitter=0.015, noise=0.5):
    """The second condition may rise `earlier`, be later, or have another jitter."""
    rng, is_b = np.random.default_rng(seed), np.arange(n) % 2
    peaks = 0.4 + delay * is_b + rng.normal(0, np.where(is_b, jitter, 0.015))
    lags = TIMES - peaks[:, None]
    widths = 0.04 + (lags < 0) * is_b[:, None] * earlier / np.sqrt(2 * np.log(2))
    waves = np.exp(-((lags / widths) ** 2) / 2)[:, None] * [[0.3], [0.7], [1], [0.5]]
    smooth = np.apply_along_axis(
        np.convolve, 2, rng.normal(size=waves.shape), np.hanning(9) / 3**0.5, "same"
    )
    epochs = as_epochs(1e-5 * (waves + noise * smooth), 200, TIMES[0])
    epochs.events[:, 2], epochs.event_id = 1 + is_b, {"a": 1, "b": 2}
    return epochs


def test_it_is_where_the_wave_reaches_half_of_its_peak():
    epochs = trials(0, 200, delay=0.02, noise=0.2)
    model = mst.ComponentModel(0.2, 0.6, "pos", "E2").fit(epochs)
    table = model.summarize(epochs, measures=["onset"])
    np.testing.assert_allclose(table["onset"], [0.353, 0.373], atol=0.004)
    row = model.compare(epochs, measures=["onset"]).loc["onset"]
    assert row["difference_low"] < 0.02 < row["difference_high"] < 0.03


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_noise_has_no_onset_effect():
    epochs = trials(1, noise=100)
    row = (
        mst.ComponentModel(0.2, 0.6, "pos", "E2")
        .fit(epochs)
        .compare(epochs, measures=["onset"])
    )
    assert row["status"].item() == "no_component"
    assert not row["p_value"].item() < 0.05


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The status is 'needs_contrast'")
@pytest.mark.parametrize(
    ("planted", "expected"),
    [({"earlier": 0.02}, -0.02), ({"delay": 0.02}, 0.02), ({"jitter": 0.04}, 0)],
)
def test_a_study_keeps_an_onset_effect_and_makes_none_of_jitter(planted, expected):
    everyone = {k: trials(k, **planted) for k in range(20)}
    found = mst.measure_study(everyone, {"P3": P3}, check=False)
    row = found.compare(measures=["onset"]).iloc[0]
    assert row["difference"] == pytest.approx(expected, abs=0.003)
    assert row["status"] == "ok"
    if not expected:
        assert row["classical_difference"] < -0.008
        assert row["p_value"] > 0.05
