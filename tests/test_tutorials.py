"""What each tutorial says is what its code finds.

An entry gets the tutorial's variables, and ``says``, which takes words from its text
and whether they are true. A claim that is reworded must be reworded here too.
"""

import re
import runpy
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pooch
import pytest
from scipy.stats import ttest_1samp, ttest_ind
from sklearn.metrics import roc_auc_score

import mne_singletrial as mst
from tests.helpers import recordings

TUTORIALS = {
    path.stem: path for path in (Path(__file__).parents[1] / "tutorials").glob("*.py")
}
ENTRIES = {}


def entry(function):
    ENTRIES[function.__name__] = function
    return function


def prose(source):
    """Return the docstring and the comments, as one line."""
    _, docstring, code = source.split('"""', 2)
    comments = re.findall(r"^# (.*)", code, re.MULTILINE)
    return " ".join(" ".join([docstring, *comments]).split())


def faults(text, claims):
    return [f"no longer says: {words}" for words, _ in claims if words not in text] + [
        f"is wrong in saying: {words}" for words, holds in claims if not holds
    ]


def test_every_tutorial_has_an_entry():
    assert sorted(ENTRIES) == sorted(TUTORIALS)


def test_a_false_or_reworded_claim_is_noticed():
    text = prose('"""Title"""\n# It is\n# early. It is small.\nlate = "It is late"\n')
    claims = [("It is early", True), ("It is small", False), ("It is late", True)]
    assert faults(text, claims) == [
        "no longer says: It is late",
        "is wrong in saying: It is small",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(TUTORIALS))
def test_the_text_agrees_with_the_output(name, monkeypatch, capsys):
    def skip(url, checksum, file, folder, **_):
        pytest.skip(f"{file} is absent from {folder}: set MNE_SINGLETRIAL_DATA")

    monkeypatch.setattr(pooch, "retrieve", skip)
    check, claims = ENTRIES[name], []
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = SimpleNamespace(**runpy.run_path(str(TUTORIALS[name])))
        found.printed = capsys.readouterr().out
        found.warned = "\n".join(str(warning.message) for warning in caught)
        check(found, lambda words, holds: claims.append((words, bool(holds))))
    assert claims
    wrong = faults(prose(TUTORIALS[name].read_text(encoding="utf-8")), claims)
    assert not wrong, "\n".join([*wrong, "It prints:", found.printed])


def slope_on(truth, measured):
    return measured.cov(truth) / truth[measured.notna()].var()


def faces_score_higher(table):
    face, house = (
        table.loc[table["condition"] == x, "score"].dropna() for x in ("face", "house")
    )
    return ttest_ind(face, house, alternative="greater").pvalue < 0.01


@entry
def a_late_component_across_people(t, says):
    says("has it in twenty people", len(t.people) == 20)
    says("the status asks for a contrast", t.printed.count("needs_contrast") == 3)
    says("fewer than half of the people", t.alone.people["latency"].count() < 10)
    says("all of them do", t.each["latency"].count() == 20)
    usual = t.effects.loc["amplitude", "classical_effect_size"]
    says(
        "both are about as powerful as the mean amplitude",
        np.allclose(t.effects["effect_size"].abs(), -usual, rtol=0.1),
    )


@entry
def one_person_from_a_few_trials(t, says):
    says("twenty people", len(t.people) + 1 == 20)
    says("Even one trial can be measured", t.study.measure(t.new[0])["latency"].count())
    few, rest = (x["estimate_high"] - x["estimate"] for x in (t.few, t.rest))
    says("within 10 ms of where", abs(t.few["estimate"] - t.rest["estimate"]) < 0.01)
    says("with a wider interval", few > rest)
    says("Neither finds this person", min(t.few["p_value"], t.rest["p_value"]) > 0.05)
    delay = t.slow.tmin - t.new.tmin
    says("delayed by 47 ms", round(1e3 * delay) == 47)
    found = t.late["estimate"] - t.few["estimate"]
    says("the delay is found within 10 ms", abs(found - delay) < 0.01)
    says("and is flagged", t.late["p_value"] < 0.05)


@entry
def overlap_in_a_fast_stream(t, says):
    says("five times a second", round(100 / np.diff(t.onsets).mean()) == 5)
    found = t.waveforms["condition[target]"].copy().pick("Pz").data.max()
    says("finds the planted P300 within 3 µV", abs(found - t.p300.max()) < 3e-6)
    says("the P300 seems to depend on", t.slopes["Overlapping"]["p_value"] < 0.01)
    says("With it, the slope is gone", t.slopes["Corrected"]["p_value"] > 0.05)


@entry
def n2pc_between_the_hemispheres(t, says):
    says("ten people's", len(t.people) == 10)
    says("within 15 ms", abs(t.found["latency"] - 0.25) < 0.015)
    says("a quarter of its size", abs(t.found["amplitude"] / -3e-6 - 1) < 0.25)


@entry
def designs_items_and_planning(t, says):
    table = t.tests.loc["N1"]
    found = table.index[table["p_corrected"] < 0.05].tolist()
    says(
        "finds both effects, and no other",
        found == [("latency", "contrast"), ("amplitude", "kind")],
    )
    says("The same model", t.fitted.converged)
    says("the item's own size", t.fitted.vcomp[0] > 0)
    wider = t.fitted.bse["kind[T.word]"] / t.without_items.bse["kind[T.word]"]
    says("its standard error is over twice as large", wider > 2)
    rows = t.power.loc["N1", "latency"].reset_index()
    says(
        "More trials help",
        rows.groupby("n_people")["power"].is_monotonic_increasing.all(),
    )


@entry
def a_whole_study_of_erp_core(t, says):
    says("has twenty people", len(t.people) == 20)
    files = recordings.folder("erpcore-n170").glob("*.csv")
    says("The download is 6 MB", round(sum(x.stat().st_size for x in files) / 1e6) == 6)
    says("Nobody is left out here", t.study.people["exclusion"].eq("").all())
    row = t.effects.loc["N170", "latency"]
    says("Faces are earlier", row["difference"] < 0 and row["p_value"] < 0.05)
    says("Faces are earlier", t.mixed.fit().conf_int().loc["condition[T.face]", 1] < 0)
    says(
        "The averages' peaks say so too",
        row["classical_difference"] < 0 and row["classical_p_value"] < 0.05,
    )
    says(
        "their measurement error is four times as large",
        round(row["classical_sme"] / row["sme"]) == 4,
    )
    says(
        "their effect size is smaller",
        abs(row["classical_effect_size"]) < abs(row["effect_size"]),
    )
    ratio = t.rival.loc["N170", "latency"]["classical_effect_size"] / row["effect_size"]
    says("does about as well as the model", 0.85 < ratio < 1.15)
    says(
        "One person has too few face trials",
        (t.study.people["n_trials_face"] < 15).sum() == 1,
    )
    html = " ".join(t.report.html)
    says(
        "The report has the figures, the tables and a methods paragraph",
        re.search("<img|<svg", html) and "<table" in html and "Methods" in html,
    )


@entry
def alcoholic_against_control(t, says):
    folds = list(t.options["cv"].split(t.y, t.y, t.options["groups"]))
    people = [[set(t.person.iloc[rows]) for rows in fold] for fold in folds]
    says("each test fold must hold whole people", not any(a & b for a, b in people))
    says("Each dot is a fold of four people", {len(x) for _, x in people} == {4})
    scores = pd.DataFrame(t.scores)
    says(
        "The folds differ more than the methods do",
        scores.std().mean() > scores.mean().std(),
    )


@entry
def amplitude_or_jitter(t, says):
    says("eight people are simulated", len(t.people) == 8)
    effects = t.study.compare(groups=("rested", "tired")).loc["N170"]
    says(
        "The shrunk ones would hide part of any effect",
        slope_on(t.trials["true_amplitude"], t.trials["amplitude"])
        < slope_on(t.trials["true_amplitude"], t.trials["amplitude_unshrunk"]),
    )
    says(
        "Being tired changes nothing, as simulated",
        t.mixed.pvalues["condition[T.tired]"] > 0.05
        and effects.loc["amplitude", "p_value"] > 0.05,
    )
    rested, tired = (
        np.array([x[state].average("P8").crop(0.05, 0.32).data.min() for x in t.people])
        for state in ("rested", "tired")
    )
    smaller = ttest_1samp(tired - rested, 0, alternative="greater").pvalue < 0.01
    says("their average N170 is smaller", smaller)
    says("The averages differ", smaller)
    says("the jitter says why", effects.loc["jitter", "difference_low"] > 0.01)


@entry
def chaining(t, says):
    says(
        "gives Epochs, Raw and Evoked the attribute ``singletrial``",
        all(hasattr(x, "singletrial") for x in (t.epochs, t.raw, t.epochs.average())),
    )
    recorded = t.mne.Epochs(t.raw, event_id="square", tmax=0.8, preload=True)
    says(
        "A method that gives a table changes nothing",
        isinstance(t.table, pd.DataFrame)
        and np.array_equal(t.epochs.get_data(), recorded.get_data()),
    )
    later = recorded[40:].pick("Pz")
    says(
        "a wavelet mask from the first half of the session cleans the second",
        mst.metrics.r_mean(t.later) > mst.metrics.r_mean(later),
    )
    says(
        "its methods work in place and return the object",
        later.singletrial.apply(t.denoiser) is later
        and np.array_equal(later.get_data(), t.later.get_data()),
    )


@entry
def checking_a_method(t, says):
    recorded = t.epochs.copy().pick("Pz")
    looks = [mst.metrics.r_mean(x) for x in (recorded, t.smoothed(recorded.copy()))]
    found = t.result.table["latency_r"]
    says(
        "Any function or transformer that takes Epochs can join the comparison",
        found[["smoothed", "wavelet"]].notna().all(),
    )
    says(
        "Smoothing makes trials look better than it makes their latencies",
        looks[1] - looks[0] > max(found["smoothed"] - found["peaks"], 0)
        and found["smoothed"] < 0.7,
    )


@entry
def finding_and_checking_components(t, says):
    says(
        "One wide window over two peaks gives latencies that look fine",
        t.wide.measure(t.epochs)["status"].eq("ok").mean() > 0.5,
    )
    everything = "You can use each trial's latency, each trial's amplitude and effects"
    says(
        "the model of one component cannot follow both",
        t.printed.startswith("The model does not describe these trials"),
    )
    says(
        "With a window for each peak, the model passes",
        [x.mode for x in t.found.values()] == ["neg", "pos"]
        and t.printed.count(everything) == 2,
    )


@entry
def live_decisions_for_markers(t, says):
    says(
        "each picture gets a decision",
        len(t.results) == (t.events[:, 0] >= t.split).sum(),
    )
    says("Faces tend to score higher than houses", faces_score_higher(t.results))
    scores = t.results.query("status == 'artifact'")["score"]
    says("A trial with an artifact has no score", len(scores) and scores.isna().all())


@entry
def n100_in_single_trials(t, says):
    recorded = mst.metrics.r_mean(t.epochs)
    clean = {name: mst.metrics.r_mean(x) for name, x in t.denoised.items()}
    wavelet, ica = (
        mst.measure_peaks(t.denoised[name], 0.05, 0.15, mode="neg")
        for name in ("Wavelet", "Iterative ICA")
    )
    leans = [slope_on(x["true_latency"], x["latency"]) for x in (wavelet, ica)]
    says(
        "Two denoisers make an auditory response visible in each trial",
        min(clean.values()) > recorded + 0.1,
    )
    says("Only one of them leaves its latency alone", leans[0] > 0.7 > leans[1])
    says(
        "After iterative ICA it is cleaner, but has lost most of that lean",
        clean["Iterative ICA"] > clean["Wavelet"] and abs(leans[1]) < 0.4,
    )
    says(
        "Both methods keep the differences in amplitude",
        all(x["true_amplitude"].corr(x["amplitude"]) > 0.5 for x in (wavelet, ica)),
    )


@entry
def n170_in_faces_and_houses(t, says):
    says("a four-channel headband", t.epochs.get_data("eeg").shape[1] == 4)
    average = t.epochs["face"].average(["TP9", "TP10"]).crop(0.1, 0.3)
    trough = average.times[average.data.mean(axis=0).argmin()]
    says("the trough comes after the usual window", trough > 0.2)
    start, stop = t.detector.window_
    says("With labels the detector follows it", start < trough < stop)
    with warnings.catch_warnings(record=True, action="always") as caught:
        mst.AsymmetryDetector(false_alarm=0.05).fit(t.epochs[: t.half])
    says("without, it warns", any("outside the window" in str(x) for x in caught))
    detected = t.table.groupby("condition")["detected"].mean()
    says("Few houses are detected, as was asked", detected["house"] < 0.07)
    says("in only a minority of faces", detected["house"] < detected["face"] < 0.5)
    says("the continuous score is higher for faces", faces_score_higher(t.table))


@entry
def p1_to_n170_peak_to_peak(t, says):
    says(
        "the two get a latency and an amplitude of their own",
        t.model.components_["status"].eq("ok").all(),
    )
    rows = t.model.measure(t.epochs)
    p1, n170 = (rows[rows["component"] == name] for name in t.parts)
    says(
        "gives the second component less the first",
        all(
            np.allclose(t.table[column], n170[x].to_numpy() - p1[x], 1e-3, 0)
            for column, x in {"interval": "latency", "amplitude": "amplitude"}.items()
        ),
    )
    single, averages = (
        np.array(re.findall(rf"{kind}: (-[\d.]+)", t.printed), float)
        for kind in ("single trials", "average")
    )
    errors = np.array(re.findall(r"± ([\d.]+)", t.printed), float)
    says(
        "The two agree within their errors",
        (np.abs(single - averages) < 2 * errors).sum() == 2,
    )


@entry
def p3_latency_and_reaction_time(t, says):
    says("The model uses all channels", len(t.model.ch_names_) == 30)
    peaks, model = (x["latency"].corr(x["rt"], "spearman") for x in (t.peaks, t.table))
    says("a correlation with them shows that its latencies are real", model > 0.5)
    says(
        "Peak picking, even on smoothed trials, finds much less of the relation",
        peaks < 0.6 * model,
    )


@entry
def p3_locked_to_stimulus_or_response(t, says):
    rt, facts = t.epochs.metadata["rt"], t.model.components_
    height = t.epochs.average("Pz").data.max()
    says("the button press comes at about 420 ms", round(rt.mean(), 2) == 0.42)
    says("With 74 trials", len(rt) == 74)
    says("reaction times that vary by only 60 ms", round(rt.std(), 2) == 0.06)
    says(
        "the evidence for a wave of the press itself is weak",
        facts.loc["press", "p_value"] > 0.01,
    )
    says(
        "The P3 keeps most of the 30 µV of the plain average at Pz",
        abs(height - 30e-6) < 2.5e-6 and facts.loc["P3", "amplitude"] > 0.75 * height,
    )
    says(
        "The interval excludes both",
        t.slope["slope_low"] > 0 and t.slope["slope_high"] < 1,
    )


@entry
def five_methods_on_a_cap(t, says):
    noise, effects = [], []
    for trials in t.steps.values():
        data = trials.get_data("PO8", tmin=0.1, tmax=0.3)[:, 0]
        noise.append(data.std(axis=0).mean())
        effects.append(np.ptp(data[t.is_face].mean(0) - data[~t.is_face].mean(0)))
    says("Each step leaves less noise", np.all(np.diff(noise) < 0))
    says(
        "the last also leaves much less of the difference", effects[-1] < effects[0] / 2
    )
    averages = [x.average("PO8").crop(0.1, 0.3).data[0] for x in t.steps.values()]
    says("all keep the average's shape", np.corrcoef(averages).min() > 0.9)
    areas = [roc_auc_score(t.is_face[1::2], x) for x in t.scores.values()]
    says("tell the rest apart", min(areas) > 0.75)


@entry
def removing_blinks(t, says):
    blinks, remains = (np.ptp(line.get_ydata()) for line in t.left.lines)
    before, after = (line.get_ydata() for line in t.right.lines)
    says("Blinks dwarf the P3 at the front of the head", blinks > 5 * before.max())
    says("Nonlinear PCA finds their source", len(t.model.exclude_) == 1)
    says("its chains can be separated like any channels", "Sources: 10" in t.printed)
    says("the blinks are gone", remains < blinks / 3)
    says("the P3 has stayed", np.abs(after - before).max() < 0.1 * before.max())


@entry
def vep_latencies_from_a_few_trials(t, says):
    says("only eight flashes", len(t.epochs) == 8)
    says(
        "The filter warns that it shrinks the average",
        "removes most of the average" in t.warned,
    )
    raw, filtered = (float(ax.get_title().split()[-2]) for ax in t.axes)
    says("brings out the P100, P200 and P300", len(t.errors) == 24 and filtered < raw)
    says("That does no harm here", filtered < t.true_shift.std())
    ratios = (t.model.signal_eigenvalues_ / t.model.noise_eigenvalues_)[0]
    gains = t.model.gains_[0, np.argsort(-ratios)]
    says("The noise exceeds the response in every direction", ratios.max() < 1)
    says(
        "keeps those in which the response is largest against the noise",
        gains[:2].min() > 0.9,
    )
    says("damps most of the others", np.median(gains[2:]) < 0.2)
