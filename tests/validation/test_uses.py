"""Each use has its own verdict, and none passes on figures that contradict it."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mne_singletrial as mst
from mne_singletrial.validation._uses import in_plain_words, judge, sum_up
from tests.helpers import experiments, real_p3

GOOD = {"r": 0.9, "error": 1.0, "coverage": 0.9}
QUICK = {"methods": [], "n_runs": 1}


def judged(status="ok", tests=None, **changes):
    ours = {f"{a}_{b}": x for a in ("latency", "amplitude") for b, x in GOOD.items()}
    constant = {"latency_error": 2.0, "amplitude_error": 2.0}
    scores = pd.DataFrame([ours | changes, constant], ["component", "constant"])
    columns = ["status", "p_value", "coverage", "finding"]
    rows = {name: (*x, "Found.") for name, x in (tests or {}).items()}
    table = pd.DataFrame.from_dict(rows, "index", columns=columns)
    uses = judge(status, scores, table, -4.0, 0.9)
    usable, near = (
        "".join(x[0] for x in uses.index[uses[k]]) for k in uses.columns[:2]
    )
    return sum_up(status, table, uses), usable, near


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ("latency", "lae", "")),
        ({"latency_r": 0.72}, ("latency", "lae", "l")),
        ({"latency_r": 0.68}, ("amplitude", "ae", "l")),
        ({"latency_r": np.nan}, ("amplitude", "ae", "")),
        ({"amplitude_coverage": 0.55}, ("average", "le", "")),
        ({"amplitude_error": 3.0}, ("average", "le", "")),
        ({"amplitude_r": 0.2}, ("average", "le", "")),
        ({"amplitude_r": 0.2, "amplitude_error": 0.3}, ("latency", "lae", "")),
        ({"status": "unstable"}, ("amplitude", "ae", "")),
        ({"status": "confounded"}, ("misfit", "", "")),
        ({"status": "no_component"}, ("none", "", "")),
        ({"tests": {"conditions": ("misfit", 0.001, 0.5)}}, ("average", "le", "")),
        ({"tests": {"parts": ("misfit", 1e-5, 0.4)}}, ("misfit", "", "")),
        ({"tests": {"parts": ("misfit", 1e-5, 0.74)}}, ("misfit", "", "lae")),
        ({"tests": {"parts": ("caution", 0.02, 0.6)}}, ("amplitude", "ae", "ae")),
        ({"tests": {"parts": ("ok", 0.12, 0.6)}}, ("latency", "lae", "l")),
        ({"tests": {"ocular": ("artifact", np.nan, np.nan)}}, ("artifact", "", "")),
        ({"tests": {"window": ("caution", 0.001, 0.74)}}, ("latency", "lae", "")),
    ],
)
def test_a_fault_condemns_its_own_use(options, expected):
    assert judged(**options) == expected


@given(st.floats(-1, 1), st.floats(0.01, 5), st.floats(0, 1))
def test_no_amplitude_passes_with_poor_intervals_or_a_constants_error(r, error, held):
    _, usable, _ = judged(amplitude_r=r, amplitude_error=error, amplitude_coverage=held)
    assert "l" in usable
    assert "a" not in usable or (error < 2 and held > 0.749)


def test_the_words():
    assert in_plain_words("average", ["latency", "effects"], ["latency"]) == (
        "You can use each trial's latency and effects between conditions. Do not use "
        "each trial's amplitude. The result for each trial's latency is near a "
        "threshold."
    )


def test_the_amplitudes_correlation_is_that_of_the_amplitude():
    person = experiments.erp_core_faces()[2]  # whose trough lies above zero
    model = person.model().fit(person.epochs)
    check = mst.check_model(model, person.epochs, n_runs=1)["component"]
    ours, trials = (
        check.table.loc["component"],
        check.trials.query("method == 'component'"),
    )
    assert ours["amplitude_r"] == pytest.approx(
        trials["amplitude"].corr(trials["true_amplitude"])
    )
    assert ours["gain_r"] > ours["amplitude_r"] + 0.3
    assert check.uses["usable"].tolist() == [True, False, True]


def test_other_trials_are_judged_by_their_own_fit():
    simulate = mst.simulation.simulate_epochs
    model = mst.ComponentModel(0.05, 0.2, "neg").fit(simulate(snr=1, random_state=0))
    noise = simulate(gains=np.zeros(60), random_state=1)
    with pytest.warns(RuntimeWarning, match="not the trials that the model was fitted"):
        check = mst.check_model(model, noise)["component"]
    assert check.verdict == "none"
    assert model.has_component_


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The (data has not|epochs you|data you passed)")
@pytest.mark.parametrize("has_eog", [True, False])
@pytest.mark.parametrize(("share", "status"), [(1 / 3, "caution"), (0.6, "artifact")])
def test_real_blinks_are_found_without_positions_and_the_remedy_works(
    share, status, has_eog
):
    def checked(epochs):
        return mst.check_recovery(epochs, 0.25, 0.75, "pos", **QUICK)

    clean = checked(real_p3.with_real_blinks(0, has_eog=has_eog))
    assert clean.diagnostics.loc["ocular", "status"] in ("ok", "not_tested")
    epochs = real_p3.with_real_blinks(share, has_eog=has_eog)
    test = checked(epochs).diagnostics.loc["ocular"]
    assert test["status"] == status
    exec(test["mend"].partition(": ")[2], {"mne": mne, "epochs": epochs})
    mended = checked(epochs)
    assert mended.diagnostics.loc["ocular", "status"] in ("ok", "not_tested")
    assert mended.model.latency_ == pytest.approx(clean.model.latency_, abs=0.03)
