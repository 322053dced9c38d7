"""Removing overlap: against a known truth, MNE's regression, and real recordings."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mne_singletrial as mst
from mne_singletrial.__main__ import main
from mne_singletrial.overlap._overlap_math import Events
from tests.helpers import experiments, streams

LAGS = np.arange(-10, 61) / 100
PATTERN = 1e-6 * np.array([[3.0], [10], [-5]])
EVENT_ID = {"a": 1, "b": 2}


def wave(peak, sd=0.03):
    return (
        PATTERN
        * np.exp(-(((LAGS - peak) / sd) ** 2) / 2)
        * (np.abs(LAGS - peak) < 0.15)
    )


def recording(steps=(15, 45), noise=0.0, larger=0.0, press=0.0, n=300, first_samp=500):
    """Return a Raw with annotations, its events, and each trial's own response."""
    rng = np.random.default_rng(0)
    is_b = rng.integers(0, 2, n)
    steps = steps(is_b, rng) if callable(steps) else rng.integers(*steps, n)
    onsets = 100 + steps.cumsum()
    presses = onsets[::2] + rng.integers(20, 50, len(onsets[::2]))
    own = (1 + larger * is_b)[:, None, None] * wave(0.17) + 0.5 * wave(0.4)[::-1]
    data = noise * rng.normal(size=(3, onsets[-1] + 200))
    for onset, response in [
        *zip(onsets, own, strict=True),
        *((x, press * wave(0.05)) for x in presses),
    ]:
        data[:, onset - 10 : onset + 61] += response
    raw = mne.io.RawArray(
        data, mne.create_info(["Fz", "Cz", "Pz"], 100, "eeg"), first_samp
    )
    raw.set_annotations(mne.Annotations(onsets / 100, 0, np.where(is_b, "b", "a")))
    if press:
        raw.annotations.append(presses / 100 + raw.first_time, 0, "press")
    return raw, np.column_stack([onsets + first_samp, 0 * onsets, 1 + is_b]), own


def cut(raw, events, **options):
    options = {"baseline": None, "preload": True} | options
    return mne.Epochs(raw, events, EVENT_ID, -0.1, 0.6, **options)


def assert_same(epochs, expected, atol=1e-12):
    np.testing.assert_allclose(epochs.get_data(), expected, atol=atol, rtol=0)


@pytest.mark.parametrize("preload", [True, False])
def test_each_trial_keeps_its_own_response_and_all_else(preload):
    raw, events, own = recording()
    table = pd.DataFrame({"x": range(300)})
    epochs = cut(raw, events, preload=preload, metadata=table, baseline=(None, 0))
    found = mst.remove_overlap(epochs, raw)
    assert_same(found, own)
    assert np.abs(epochs.get_data() - own).max() > 5e-6
    np.testing.assert_array_equal(found.events, events)
    pd.testing.assert_frame_equal(found.metadata, table)
    assert epochs.singletrial.remove_overlap(raw) is epochs
    assert_same(epochs, own)
    with pytest.raises(ValueError, match="already been removed"):
        mst.remove_overlap(epochs, raw)


def test_the_waveforms_are_mnes():
    raw, events, _ = recording(noise=1e-5, press=1)
    everything, event_id = mne.events_from_annotations(raw)
    presses = everything[everything[:, 2] == event_id["press"]]
    presses = np.unique(presses, axis=0)
    presses = presses[~np.isin(presses[:, 0], events[:, 0])]
    both = np.vstack([events * [1, 1, 0] + [0, 0, 1], presses])
    theirs = mne.stats.linear_regression_raw(
        raw, both[np.argsort(both[:, 0])], {"trial": 1, "press": 3}, -0.1, 0.6
    )
    ours = mst.regression_waveforms(cut(raw, events), raw, others={"press": presses})
    for name, evoked in theirs.items():
        np.testing.assert_allclose(ours[name].data, evoked.data, atol=1e-14)
        np.testing.assert_allclose(ours[name].times, evoked.times, atol=1e-9)
        assert ours[name].nave == evoked.nave


@given(st.integers(0, 1000), st.integers(2, 12), st.integers(1, 3))
def test_the_quick_product_is_that_of_the_design(seed, n_lags, n_terms):
    rng = np.random.default_rng(seed)
    starts = np.sort(rng.integers(-5, 60, 15))
    events = Events(starts, rng.integers(-1, 3, (15, n_terms)) / 2, n_lags)
    samples = np.intersect1d(events.reach(), np.flatnonzero(rng.random(60) < 0.8))
    dense = np.zeros((100, n_terms, n_lags))
    for start, weights in zip(*events[:2], strict=True):
        dense[start + np.arange(n_lags), :, np.arange(n_lags)] += weights
    dense = dense[samples].reshape(len(samples), -1)
    np.testing.assert_allclose(events.design(samples).toarray(), dense)
    np.testing.assert_allclose(events.gram(samples), dense.T @ dense, atol=1e-9)


def test_presses_are_removed_if_they_are_named():
    raw, events, own = recording(press=1)
    epochs = cut(raw, events)
    assert_same(mst.remove_overlap(epochs, raw, others="press"), own)
    with pytest.warns(RuntimeWarning, match="'press' lie in many of the trials"):
        mst.remove_overlap(epochs, raw)
    mst.remove_overlap(epochs, raw, others=[])


@pytest.mark.parametrize("source", ["annotations", "triggers", "delayed", "array"])
def test_the_events_of_dropped_epochs_count_and_their_artefacts_do_not(source):
    raw, events, own = recording(larger=1)
    at, others = events[50, 0] - raw.first_samp, None
    raw[1, at + 20] = 1e-3
    if source == "delayed":
        raw.annotations.onset -= 0.03
    elif source != "annotations":
        raw.set_annotations(None)
    if source == "triggers":
        raw.add_channels(
            [
                mne.io.RawArray(
                    [0 * raw.times],
                    mne.create_info(["STI"], 100, "stim"),
                    raw.first_samp,
                )
            ]
        )
        raw.add_events(events)
    epochs = cut(raw, events, reject={"eeg": 2e-4}, picks="eeg").drop([5, 100])
    assert len(epochs) < 298
    if source == "array":
        with pytest.warns(RuntimeWarning, match="epochs were dropped, and raw has no"):
            mst.remove_overlap(epochs, raw, on="condition")
        others = events
    found = mst.remove_overlap(epochs, raw, others=others, on="condition")
    assert_same(found, own[epochs.selection])


def test_bad_segments_gaps_and_rejected_trials_are_not_fitted():
    raw, events, own = recording()
    raw[:, 2000:2050], raw[0, 4000:4005], raw[2, 6000] = 1e-3, np.nan, 1e-2
    raw.annotations.append(20 + raw.first_time, 0.5, "BAD_jump")
    epochs = cut(raw, events, reject_by_annotation=False)
    found = mst.remove_overlap(epochs, raw, reject={"eeg": 5e-3}).get_data()
    is_clean = np.abs(epochs.get_data()).max(axis=(1, 2)) < 5e-4
    np.testing.assert_allclose(found[is_clean], own[is_clean], atol=1e-12)
    assert np.isnan(found).sum() == np.isnan(epochs.get_data()).sum()


def test_no_response_reaches_across_a_cut():
    raw, events, own = recording()
    at = events[150, 0] - raw.first_samp + 5  # the response of that event is lost
    first = raw.copy().crop(0, (at - 1) / 100)
    second, later, own_later = recording(n=100, first_samp=0)
    second.crop(0.95)
    joined = mne.concatenate_raws([first, second])
    later[:, 0] += raw.first_samp + at - 95
    epochs = cut(joined, np.vstack([events[:151], later]))
    expected = np.vstack([own[:151], own_later])[epochs.selection]
    assert_same(mst.remove_overlap(epochs, joined), expected, 1e-9)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.decimate(2, verbose="error"),
        lambda x: x.set_eeg_reference(),
        lambda x: x.set_eeg_reference(["Fz"]).pick(["Pz", "Cz"]),
        lambda x: x.apply_baseline((-0.1, -0.02)).crop(0, 0.3),
        lambda x: x[np.random.default_rng(0).permutation(300)],
    ],
)
def test_epochs_that_were_changed_after_cutting(change):
    raw, events, own = recording()
    epochs = cut(raw, events)
    truth = epochs.copy().apply_function(lambda _: own, channel_wise=False)
    found = mst.remove_overlap(change(epochs), raw, tmin=-0.1, tmax=0.6)
    assert_same(found, change(truth).get_data(), 1e-11)


def test_an_offset_is_no_response():
    raw, events, own = recording(noise=1e-6)
    raw.apply_function(lambda x: x + 0.02)
    found = mst.remove_overlap(cut(raw, events, baseline=(None, 0)), raw)
    np.testing.assert_allclose(found.average().data, own.mean(axis=0), atol=2.5e-6)


def test_responses_that_depend_on_a_number():
    raw, events, own = recording(larger=1)
    epochs = cut(raw, events, metadata=pd.DataFrame({"size": 3.0 + 2 * events[:, 2]}))
    assert_same(mst.remove_overlap(epochs, raw, on="size"), own)
    waves = mst.regression_waveforms(epochs, raw, on="size")
    np.testing.assert_allclose(waves["size"].data, wave(0.17) / 2, atol=1e-12)
    np.testing.assert_allclose(waves["trial"].data, own.mean(axis=0), atol=1e-12)
    ax = mst.viz.plot_overlap(waves, epochs, show=False).axes[0]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 1e6 * waves["trial"].data[1])
    assert ax.get_ylabel() == "Amplitude (µV)"


@pytest.mark.parametrize("on", [None, "condition"])
def test_a_trials_own_label_does_not_shape_it(on):
    raw, events, _ = recording(noise=1e-5)
    other = events.copy()
    other[77, 2] = 3 - other[77, 2]
    first, second = (
        mst.remove_overlap(cut(raw, x), raw, on=on).get_data() for x in (events, other)
    )
    np.testing.assert_allclose(first[77], second[77], atol=1e-15)
    assert np.allclose(first[78], second[78], atol=1e-15) == (on is None)


def test_noise_stays_noise():
    raw, events, _ = recording()
    raw.apply_function(
        lambda x: 1e-5 * np.random.default_rng(1).normal(size=x.shape),
        channel_wise=False,
    )
    found = mst.remove_overlap(cut(raw, events), raw, on="condition")
    with pytest.warns(RuntimeWarning, match="no evidence of a component"):
        mst.ComponentModel(0.1, 0.3, "pos").fit(found)


def test_regular_intervals_leave_only_the_difference():
    raw, events, _ = recording(steps=(18, 19), larger=1)
    with pytest.warns(
        RuntimeWarning, match=r"of 'trial' from.*'condition\[b\]' can be told"
    ):
        waves = mst.regression_waveforms(cut(raw, events), raw, on="condition")
    np.testing.assert_allclose(waves["condition[b]"].data, wave(0.17), atol=2e-7)


def by_condition(is_b, rng):
    return rng.integers(12, 25, len(is_b)) + 15 * is_b


@cache
def confounded(larger=0.0):
    raw, events, _ = recording(by_condition, 3e-6, larger)
    return raw, cut(raw, events, baseline=(None, 0))


def test_the_model_notices_overlap_until_it_is_removed(tmp_path):
    raw, epochs = confounded()
    model = mst.ComponentModel(0.1, 0.25, "pos", "Cz")
    with pytest.warns(RuntimeWarning, match="reaches into the window.*remove_overlap"):
        model.fit(epochs)
    with pytest.warns(RuntimeWarning, match="interval to the previous event|in shape"):
        assert model.compare(epochs).loc["amplitude", "p_value"] < 0.01
    mst.remove_overlap(epochs, raw).save(tmp_path / "own-epo.fif")
    corrected = mne.read_epochs(tmp_path / "own-epo.fif")
    assert model.fit(corrected).compare(corrected).loc["amplitude", "p_value"] > 0.05


def test_made_up_events_are_no_overlap():
    epochs = mst.simulation.simulate_epochs("n100", 30, snr=2, random_state=0)
    epochs.events[:, 0] = 50 * np.arange(30)
    assert mst.ComponentModel(0.05, 0.25, "neg").fit(epochs).p_value_ < 0.01


def test_an_effect_that_goes_with_the_intervals_asks_for_on():
    raw, epochs = confounded(0.5)
    with pytest.warns(RuntimeWarning, match="Pass on='condition'"):
        mst.remove_overlap(epochs, raw)
    found = mst.remove_overlap(epochs, raw, on="condition")
    first, second = (found[x].average().data[1, 27] for x in "ab")
    assert second - first == pytest.approx(5e-6, rel=0.15)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda e, r: (e.filter(None, 10, method="iir"), r),
            {},
            "filtered or resampled",
        ),
        (lambda e, r: (e, r.filter(None, 10)), {}, "filtered or resampled"),
        (lambda e, r: (e, r.resample(50)), {}, "cut from a recording at 100 Hz"),
        (lambda e, r: (e.resample(70), r), {}, "Remove the overlap first"),
        (lambda e, r: (e, r.crop(0, 30)), {}, "Pass the whole Raw"),
        (lambda e, r: (e, r.apply_function(lambda x: x[::-1])), {}, "do not match raw"),
        (lambda e, r: (e[[0, 0, 1]], r), {}, "share one event"),
        (lambda *x: x, {"others": "blink"}, "which are a, b, got 'blink'"),
        (lambda *x: x, {"others": np.zeros((2, 3))}, "must hold events"),
        (lambda *x: x, {"on": "speed"}, "on must be among"),
        (lambda *x: x, {"tmax": 600}, "seconds"),
        (lambda *x: x, {"reject": {"eeg": 1e-9}}, "No trial is left"),
    ],
)
def test_wrong_input(change, options, message):
    raw, events, _ = recording(noise=1e-5)
    with pytest.raises(ValueError, match=message):
        mst.remove_overlap(*change(cut(raw, events), raw), **options)


@pytest.mark.slow
def test_the_command_and_the_methods(tmp_path, capsys):
    for k in range(3):
        raw, _, _ = recording(by_condition, 3e-6 + k * 1e-7, press=1)
        raw.save(tmp_path / f"sub-0{k}_raw.fif")
    flags = "--events a b --response press --epoch -0.1 0.6 --no-check --reject 150"
    words = [str(tmp_path), *flags.split(), "--component", "P:0.1:0.25:pos:Cz"]
    assert main([*words, "--out", str(tmp_path / ".plain")]) == 0
    assert "differ in the interval to the previous" in capsys.readouterr().err
    assert "was not corrected" in (tmp_path / ".plain" / "report.html").read_text()

    out = tmp_path / ".corrected"
    assert (
        main(
            [*words, "--remove-overlap", "--overlap-on", "condition", "--out", str(out)]
        )
        == 0
    )
    assert "remove_overlap" not in capsys.readouterr().err
    assert "subtracted from each trial." in (out / "report.html").read_text()
    means = pd.read_csv(out / "trials.csv").groupby("condition")["amplitude"].mean()
    np.testing.assert_allclose(means, 10e-6, rtol=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_faces_in_quick_succession():
    raw, epochs, alone = streams.quick_faces(3)
    before, after, best = map(
        streams.scores, (epochs, mst.remove_overlap(epochs, raw), alone)
    )
    assert before["p of amplitude"] < 0.001 < 0.05 < after["p of amplitude"]
    assert after["r"] > best["r"] - 0.02
    assert 85 < after["covered (%)"] < 95


@pytest.mark.slow
@pytest.mark.parametrize("person", [1, 2])
def test_a_real_speller_loses_its_ripple_and_keeps_its_p300(person):
    (raw, events), epochs = (
        experiments.speller_stream(person),
        experiments.speller(person).epochs,
    )
    with pytest.warns(RuntimeWarning, match="vary too little"):
        found = mst.remove_overlap(epochs, raw, others=events, on="condition")
    ripples, effects = zip(
        *(
            (
                x["non-target"].average().crop(None, 0).data.std(),
                np.ptp(
                    x["target"].average().data[2] - x["non-target"].average().data[2]
                ),
            )
            for x in (epochs, found)
        ),
        strict=True,
    )
    assert ripples[1] < 0.7 * ripples[0]
    assert effects[1] == pytest.approx(effects[0], rel=0.15)
