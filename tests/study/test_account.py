"""Every event is accounted for, and odd counts are pointed out, but no usual ones."""

import mne
import numpy as np
import pandas as pd
import pytest

import mne_singletrial as mst
from mne_singletrial.__main__ import main
from mne_singletrial._mne import LOSSES, REPEATED, UNSELECTED
from mne_singletrial.study import LOST, Account, count_notes
from tests.helpers.studies import N1, person

QUICK = {"check": False}


def account(a=40, b=40, **losses):
    conditions = {label: n for label, n in {"a": a, "b": b}.items() if n}
    return Account(conditions, dict.fromkeys(LOSSES, 0) | losses, 0)


def notes(*accounts):
    return " ".join(count_notes(dict(enumerate(accounts))))


def lost(row):
    return {x.removeprefix("n_lost_"): row[x] for x in LOST if row[x]}


def with_losses(seed):
    epochs = person(seed, 56)
    epochs.drop([0], REPEATED).drop([0, 1], UNSELECTED).drop([0, 1, 2], "P8")
    return epochs.drop([0], "BAD_blink").drop([0], "IGNORED")


BEFORE = {"repeated": 1, "in_bad_segment": 1, "unselected": 2, "over_limit": 3}


@pytest.mark.slow
def test_the_numbers_add_up_for_everyone_who_was_read():
    def with_nan_and_copy(data):
        data[0], data[1] = np.nan, data[2]
        return data

    def with_outlier(data):
        data[0] *= 300
        return data

    people = {
        "copy": with_losses(0).apply_function(with_nan_and_copy, channel_wise=False),
        "outlier": with_losses(1).apply_function(with_outlier, channel_wise=False),
        "short": with_losses(2).drop(range(44)),
        "empty": with_losses(3).drop(range(48)),
        "unread": "lost-epo.fif",
    }
    with pytest.warns(RuntimeWarning, match="in part: short, empty, unread"):
        study = mst.measure_study(people, N1, **QUICK)
    table = study.people.set_index("person")
    assert table.loc["unread", ["n_events", *LOST]].isna().all()
    table = table.drop("unread")
    assert table["n_events"].tolist() == [55] * 4
    assert table["n_rejected"].tolist() == [4, 4, 48, 52]
    assert table["n_trials"].tolist() == [46, 47, 0, 0]
    assert [lost(row) for _, row in table.iterrows()] == [
        BEFORE | {"unusable": 1, "copy": 1},
        BEFORE | {"outlier": 1},
        BEFORE | {"marked": 44, "excluded": 4},
        BEFORE | {"marked": 48},
    ]
    page = "".join(mst.add_study_to_report(mne.Report(), study).html)
    assert "Lost: over a limit of amplitude" in page
    assert "Lost: past an end" not in page


@pytest.mark.slow
def test_a_trial_without_its_event_is_lost_for_that_component_alone():
    epochs = person(0, 30)
    epochs.metadata = epochs.metadata.assign(at=[np.nan, np.nan, 0.48] + [0.17] * 27)
    parts = {
        "early": mst.Component(0, 0.09),
        "locked": mst.Component(-0.06, 0.06, "neg", lock="at"),
    }
    table = mst.measure_study({0: epochs}, parts, verbose="error", **QUICK).people
    assert [lost(row) for _, row in table.iterrows()] == [{}, {"no_window": 3}]
    assert table["n_trials"].tolist() == [30, 27]


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (account(39), "4 has 79 events, and the others typically 80"),
        (account(75, 75, over_limit=10), "4 has 160 events"),
        (account(44, 36), "4 has 44 trials of 'a', and the others typically 40"),
        (account(75, 0, over_limit=5), "4 has 75 trials of 'a'"),
        (account(20, 15, over_limit=45), "4 lost 45 of 80 events"),
    ],
)
def test_a_person_with_other_counts_is_named(odd, message):
    assert f": {message}" in notes(*[account()] * 4, odd)
    assert ";" not in notes(*[account()] * 4, odd)


def test_swapped_conditions_and_a_missing_run_show_among_scattered_counts():
    usual = [account(80 - k, 20 - k // 3, marked=k + k // 3) for k in (1, 4, 9, 12)]
    assert "4 has 19 trials of 'a'" in notes(*usual, account(19, 75, marked=6))
    no_log = [account(40 - k, 39 - k) for k in (0, 1, 3, 4)]
    assert "4 has 38 events" in notes(*no_log, account(20, 18))


@pytest.mark.parametrize("n_people", [2, 3, 6, 40])
def test_ordinary_scatter_is_not_pointed_out(n_people):
    rng = np.random.default_rng(n_people)
    for _ in range(30):
        gone = rng.binomial([80, 20], rng.uniform(0, 0.25, (n_people, 1))).tolist()
        assert not notes(*(account(80 - a, 20 - b, marked=a + b) for a, b in gone))
    drawn = rng.binomial(200, 0.5, n_people).tolist()
    assert not notes(*(account(a, 200 - a) for a in drawn))
    assert not notes(*[account(80, 0)] * n_people, account(0, 80))
    assert not notes(*[account()] * n_people, account(repeated=7))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["component", "peaks"])
def test_the_command_gives_the_account_and_names_who_differs(method, tmp_path, capsys):
    people = [person(k, 30).drop([0], "O2") for k in range(3)]
    people.append(person(3, 24).filter(None, 20, method="iir"))
    people[0].rename_channels({"P8": "T6"})
    for k, epochs in enumerate(people):
        epochs.save(tmp_path / f"sub-{k}_epo.fif")
    flags = f"--tmin 0.1 --tmax 0.25 --mode neg --no-check --picks P8 --method {method}"
    assert main([str(tmp_path), *flags.split(), "--out", str(tmp_path / "o")]) == 0
    table = pd.read_csv(tmp_path / "o" / "people.csv")
    assert table["n_events"].tolist() == [30, 30, 30, 24]
    assert (table["n_events"] - table[list(LOST)].sum(axis=1)).equals(table["n_trials"])
    assert table["n_lost_over_limit"].tolist() == [1, 1, 1, 0]
    assert set(pd.read_csv(tmp_path / "o" / "trials.csv")["channel"]) == {"P8"}
    page = (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    assert "Account of trials" in page
    for text in (page, capsys.readouterr().err):
        assert text.count("3 has 24 events") == text.count("20 Hz in 3") == 1


def test_counterbalanced_tags_are_not_pointed_out():
    def tagged(*names):
        return account()._replace(conditions=dict.fromkeys(names, 40))

    usual = [tagged("face/left", "car/right")] * 4
    assert not notes(*usual, tagged("face/right", "car/left"))
    assert "0 trials of 'car'" in notes(*usual, tagged("face/right", "house/left"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["component", "peaks"])
def test_person_whose_trials_are_all_rejected_keeps_their_account(method, tmp_path):
    person(0, 30).save(tmp_path / "sub-0_epo.fif")
    person(1, 30).apply_function(lambda x: 50 * x).save(tmp_path / "sub-1_epo.fif")
    flags = f"--tmin 0.1 --tmax 0.25 --reject 300 --no-check --method {method}"
    assert main([str(tmp_path), *flags.split(), "--out", str(tmp_path / "o")]) == 1
    row = pd.read_csv(tmp_path / "o" / "people.csv").iloc[1]
    assert (row["n_events"], lost(row)) == (30, {"over_limit": 30})
    assert "--reject" in row["exclusion"]
