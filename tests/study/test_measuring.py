"""Everyone is measured on the same component, and nobody is dropped in silence."""

from dataclasses import replace
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest

import mne_singletrial as mst
from mne_singletrial.simulation import PlantedComponent, simulate_components
from tests.helpers.arrays import r
from tests.helpers.containers import assert_same
from tests.helpers.studies import N1, NAMES, PARTICIPANTS, people, person, study

QUICK = {"check": False}
CAP = "Fz F3 F4 Cz C3 C4 CP5 CP6 Pz P3 P4 P7 P8 PO3 PO4 PO7 PO8 O1 O2".split()  # noqa: SIM905


def few(n=3):
    return {name: people()[name].copy() for name in NAMES[:n]}


def test_the_tables_hold_everyone_with_their_group():
    trials, table = study().trials, study().people
    assert len(trials) == 8 * 48
    assert trials["channel"].nunique() == 1
    assert (
        trials.groupby("person")["group"].first().tolist() == ["control", "patient"] * 4
    )
    assert r(trials["latency"], trials["true_latency_N1"]) > 0.9
    assert table["person"].tolist() == NAMES
    assert table[["n_trials", "n_trials_a", "n_epochs"]].eq([48, 24, 48]).all(axis=None)
    assert set(table["exclusion"]) == {""}
    assert study().channels.loc["N1"].tolist() == [trials["channel"][0], "eeg"]


@pytest.mark.slow
def test_codes_channel_order_files_and_labels_change_no_measurement(tmp_path):
    sources = few()
    expected = mst.measure_study(sources, N1, **QUICK)
    assert_same(sources["00"], people()["00"])
    first, second, third = sources.values()
    first.reorder_channels(first.ch_names[::-1])
    second.events[:, 2], second.event_id = 9 - second.events[:, 2], {"b": 7, "a": 8}
    third.save(tmp_path / "a-epo.fif", fmt="double")
    sources |= {"01": partial(second.copy), "02": tmp_path / "a-epo.fif"}
    found = mst.measure_study(sources, N1, **QUICK)
    pd.testing.assert_frame_equal(
        found.compare(), expected.compare(), atol=0, rtol=0.02
    )

    shuffled = few()
    for epochs in shuffled.values():
        epochs.events[:, 2] = np.random.default_rng(0).permutation(epochs.events[:, 2])
    blind = mst.measure_study(shuffled, N1, **QUICK)
    assert blind.components == expected.components
    assert blind.trials["latency"].equals(expected.trials["latency"])


def test_everyone_is_timed_by_the_same_peak():
    def two_troughs(seed, second):
        times = np.arange(65) / 128
        wave = sum(
            -size * np.exp(-(((times - at) / 0.02) ** 2) / 2)
            for at, size in ((0.12, 1), (0.24, second))
        )
        evoked = mne.EvokedArray(3e-5 * wave[None], mne.create_info(["Cz"], 128, "eeg"))
        planted = {"wave": PlantedComponent(evoked, jitter=0.005)}
        return simulate_components(
            planted, 40, ch_names=["Cz"], sfreq=128, tmax=0.5, random_state=seed
        )

    trials = {k: two_troughs(k, size) for k, size in enumerate((0.4, 0.5, 1.4))}
    assert mst.ComponentModel(0.05, 0.32, "neg").fit(trials[2]).latency_ > 0.2
    found = mst.measure_study(trials, {"N": mst.Component(0.05, 0.32)}, **QUICK)
    assert found.components["N"].mode == "neg"
    np.testing.assert_allclose(found.people["latency"], 0.12, atol=0.01)


@pytest.mark.slow
def test_a_bad_channel_is_avoided_or_interpolated():
    trials = {k: person(k, 30, channels=CAP) for k in range(3)}
    clean = mst.measure_study(trials, {"N1": replace(N1["N1"], channel="PO8")}, **QUICK)
    trials[1].apply_function(lambda x: 1e-3 + 0 * x, "PO8")
    trials[2].apply_function(lambda x: 100 * x[::-1], "PO8").info["bads"] = ["PO8"]
    with pytest.warns(RuntimeWarning, match="With a warning: 1, 2"):
        found = mst.measure_study(trials, clean.components, picks=CAP, **QUICK)
    assert "PO8 is bad or flat, and was interpolated" in found.people["warnings"][2]
    np.testing.assert_allclose(
        found.people["amplitude"], clean.people["amplitude"], rtol=0.3
    )
    assert trials[2].info["bads"] == ["PO8"]
    _, scalp, _ = mst.viz.plot_grand_averages(found, show=False).axes
    assert scalp.get_title() == "All trials, 172 ms"

    trials, best = few(), study().components["N1"].channel
    trials["01"].info["bads"] = [best]
    with pytest.warns(RuntimeWarning, match=f"larger on {best}, which .* bad in 01"):
        assert mst.measure_study(trials, N1, **QUICK).components["N1"].channel != best
    with pytest.warns(RuntimeWarning, match="wholly or in part: 01"):
        found = mst.measure_study(trials, study().components, **QUICK)
    assert best in found.people["exclusion"][1]


@pytest.mark.slow
def test_people_who_cannot_be_measured_are_listed_with_the_reason(tmp_path):
    sources = few() | {
        "lost": tmp_path / "lost-epo.fif",
        "short": person(20, 4),
        "cut": person(21).crop(None, 0.15),
        "twice": people()["00"],
        "microvolts": person(23).apply_function(lambda x: 1e6 * x),
        "slow": person(22).resample(100),
    }
    with pytest.warns(
        RuntimeWarning, match="wholly or in part: lost, short, cut, twice"
    ):
        found = mst.measure_study(sources, N1, **QUICK)
    reasons = found.people.set_index("person")["exclusion"]
    for name, cause in {
        "lost": "not exist",
        "short": "at least 5",
        "cut": "tmax",
        "microvolts": "unit must be wrong",
        "twice": "copies of trials of 00",
    }.items():
        assert cause in reasons[name]
    assert found.trials["person"].unique().tolist() == ["00", "01", "02", "slow"]
    assert found.compare()["n_people"].eq(4).all()
    page = "".join(mst.add_study_to_report(mne.Report(), found).html)
    assert "5 more people could not be measured" in page
    assert "twice: 48 trials are copies" in page


@pytest.mark.parametrize("picks", ["P8", np.array(["P8"])])
def test_a_picked_channel_that_is_bad_is_not_measured(picks):
    trials = few()
    trials["01"].info["bads"] = ["P8"]
    with pytest.warns(RuntimeWarning, match="wholly or in part: 01"):
        found = mst.measure_study(trials, N1, picks=picks, **QUICK)
    assert "bad or missing: P8" in found.people["exclusion"][1]


def test_copies_are_marked_and_an_open_window_is_everyones():
    trials = few(4)
    trials["00"] = mne.concatenate_epochs(
        [trials["00"], trials["00"][:10]], verbose="error"
    )
    trials["03"].crop(None, 0.3)
    with (
        pytest.warns(RuntimeWarning, match="00 has 58 events"),
        pytest.warns(RuntimeWarning, match="in part: 03. With a warning: 00"),
    ):
        found = mst.measure_study(
            trials, {"N1": mst.Component(0.1, None, "neg")}, **QUICK
        )
    assert found.trials.index[found.trials["status"] == "copy"].tolist() == list(
        range(48, 58)
    )
    assert found.components["N1"].tmax == 0.5


@pytest.mark.slow
def test_components_are_found_and_checked():
    seen = []
    found = mst.measure_study(
        few(2),
        "auto",
        rt="rt",
        check=["01"],
        callback=lambda name, *_: seen.append(name),
    )
    assert list(found.components) == ["N170"]
    assert found.people["verdict"].tolist() == ["not_checked", "latency"]
    assert seen == NAMES[:2]


@pytest.mark.slow
def test_a_contrast_and_a_lock():
    def oddball(seed):
        rng, is_rare = np.random.default_rng(seed), np.arange(60) % 2
        planted = {
            "P3": PlantedComponent("p3", scale=3, gains=1.0 * is_rare),
            "press": PlantedComponent("press", scale=4, lock="rt"),
        }
        epochs = simulate_components(
            planted,
            metadata={"rt": rng.normal(0.75, 0.06, 60)},
            ch_names=["C3", "Cz", "Pz"],
            sfreq=64,
            tmax=1.2,
            random_state=seed,
        )
        epochs.events[:, 2], epochs.event_id = 1 + is_rare, {"usual": 1, "rare": 2}
        return epochs

    parts = {
        "P3": mst.Component(0.25, 0.55, contrast=("usual", "rare")),
        "press": mst.Component(-0.15, 0.17, "neg", lock="rt"),
    }
    with pytest.warns(RuntimeWarning, match="Name the channel"):
        found = mst.measure_study({k: oddball(k) for k in range(3)}, parts, **QUICK)
    assert [(x.mode, x.channel) for x in found.components.values()] == [
        ("pos", "Pz"),
        ("neg", "C3"),
    ]
    table = found.compare()
    height = found.trials.query("condition == 'rare'")["true_amplitude_P3"].mean()
    assert table.loc[("P3", "amplitude"), "difference"] == pytest.approx(
        height, rel=0.25
    )
    assert table.loc[("P3", "latency"), "status"] == "absent"
    means = found.summarize(None, across_people=True)["latency"]
    np.testing.assert_allclose(means, [0.4, -0.04], atol=0.02)
    assert [
        ax.get_xlabel() for ax in mst.viz.plot_grand_averages(found, show=False).axes
    ] == ["Time (s)", "Time from rt (s)"]
    assert sum(ax.axison for ax in mst.viz.plot_effects(found, show=False).axes) == 4


@pytest.mark.slow
def test_an_interrupted_study_goes_on_where_it_stopped(tmp_path):
    def stop_at_the_last(name, *_):
        if name == "02":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mst.measure_study(few(), N1, cache=tmp_path, callback=stop_at_the_last, **QUICK)
    measured = []
    run = partial(
        mst.measure_study,
        cache=tmp_path,
        callback=lambda name, *_: measured.append(name),
        **QUICK,
    )
    found = run(few(), N1)
    assert measured == ["02"]
    pd.testing.assert_frame_equal(
        found.trials, mst.measure_study(few(), N1, **QUICK).trials, check_exact=True
    )
    changed = few()
    changed["01"].metadata = changed["01"].metadata.assign(rt=0.4)
    run(changed, N1)
    run(few(), N1, level=0.8)
    assert measured == ["02", "01", "00", "01", "02"]


def test_a_saved_study_gives_the_same_tables(tmp_path):
    study().save(path := tmp_path / "study.npz")
    read = mst.read_study(path)
    for ask in (
        lambda x: x.trials,
        lambda x: x.people,
        lambda x: x.compare("group"),
        lambda x: x.regress("rt"),
    ):
        pd.testing.assert_frame_equal(ask(read), ask(study()), check_exact=True)
    with pytest.raises(FileExistsError):
        read.save(path)
    with pytest.raises(ValueError, match="Use read_study"):
        mst.read_model(path)


def test_the_report_opens_with_the_results_and_cites_what_it_lists():
    report = mst.add_study_to_report(
        mne.Report(), study(), "group", on="rt", notes="<b>"
    )
    page = "".join(report.html)
    headings = [
        "Answer",
        "Grand averages",
        "Effects in each person",
        "patient less control",
        "Slopes",
        "Rejected</th>",
        "Methods",
    ]
    places = [page.index(x) for x in headings]
    assert places == sorted(places)
    assert page.count("Single-trial latencies and amplitudes were estimated") == 1
    assert "(Luck et al., 2021)" in page
    assert "Psychophysiology" in page
    assert "&lt;b&gt;" in page
    assert "Psychophysiology" not in "".join(
        mst.add_study_to_report(mne.Report(), study(), None).html
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"people": ["a-epo.fif"]}, "must map each person"),
        ({"people": {}}, "empty"),
        ({"people": {"a": 3}}, r"people\['a'\]"),
        ({"components": "all"}, "components"),
        ({"components": {"N1": mst.Component(100, 250)}}, "seconds"),
        ({"components": {"N1": mst.Component(0.1, 0.2, channel="Xz")}}, "channel='Xz'"),
        ({"participants": PARTICIPANTS[1:]}, "no row for 00"),
        ({"participants": pd.concat([PARTICIPANTS] * 2)}, "more than one row"),
        ({"participants": pd.DataFrame({"subject": [1, 2]})}, "only row numbers"),
        ({"rt": "speed"}, "rt must name"),
        ({"check": ["99"]}, "check must name"),
        ({"level": 90}, "level"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": -1}, "random_state"),
        ({"random_state": True}, "random_state"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mst.measure_study(**{"people": few(2), "components": N1, **options})


@pytest.mark.parametrize("ends", [0.1, (0.2, 0.1), (120, 200), ("a", "b")])
def test_a_wrong_peak_range(ends):
    with pytest.raises((ValueError, TypeError), match="peak_range"):
        mst.Component(0.1, 0.25, peak_range=ends)
