"""A report opens with what its tests show, and claims no more."""

from copy import copy
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mne_singletrial as mst
from mne_singletrial._report import Effects, Page, Question, add_person, by_kind
from mne_singletrial._report.answer import answer
from mne_singletrial.simulation import PlantedComponent
from tests.helpers.pages import sections
from tests.helpers.studies import N1, oddball, person, study


@cache
def effects():
    return Effects.across_people(study(), Question("condition"))


def opening(**latency):
    """The answer if the test of latency, which is clear, had come out otherwise."""
    shown = effects().shown.copy()
    shown.loc[0, list(latency)] = list(latency.values())
    lead, paragraphs = answer(effects()._replace(shown=shown), "", [])
    return lead, " ".join(paragraphs)


def test_a_study_opens_with_its_effect_and_a_real_95_percent_interval():
    before = study().compare()
    found = sections(mst.add_study_to_report(mne.Report(), study()))
    assert list(found)[:2] == ["Answer", "Grand averages"]
    values = 1e3 * study().contributions(measures=["latency"])["value"]
    low, high = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert found["Answer"].startswith(
        "There is evidence of a difference between 'a' and 'b' in the N1 latency. The "
        f"plain averages agree. The N1 latency is {values.mean():.1f} ms longer in 'b' "
        f"than in 'a' (95 % interval {low:.1f} to {high:.1f}; corrected p < 0.001)."
    )
    assert (
        "no evidence of a difference between 'a' and 'b' in the N1 jitter or amp"
        in (found["Answer"])
    )
    assert "Nobody's numbers were checked" in found["Answer"]
    assert f"({low:.1f} to {high:.1f})" in found["Effects"]
    assert f"{1e3 * before['difference_low'].iloc[0]:.1f}" != f"{low:.1f}"
    pd.testing.assert_frame_equal(study().compare(), before)


@pytest.mark.parametrize(
    "status", ["needs_contrast", "contradicted", "failed_check", "no_component", "edge"]
)
def test_a_doubtful_test_is_no_finding_however_small_its_p(status):
    lead, text = opening(status=status)
    assert (
        lead == "There is no evidence of an effect in the tests that can be relied on."
    )
    assert (
        "Do not rely on the test of a difference between 'a' and 'b' in the N1 l"
        in text
    )
    assert "longer" not in text


def test_what_could_not_be_tested_is_not_called_absent():
    _, text = opening(status="too_few", p_value=np.nan, p_corrected=np.nan)
    assert (
        "no test of a difference between 'a' and 'b' in the N1 latency. Too few" in text
    )
    assert "in the N1 jitter or amplitude." in text
    lead, _ = answer(effects(), "", [], unusable=["N1"])
    assert lead == "These data give no test that can be relied on."


def test_without_a_component_that_is_the_answer():
    shown = effects().shown.assign(status="no_component")
    lead, paragraphs = answer(effects()._replace(shown=shown), "There is none.", [])
    assert (lead, paragraphs) == ("There is none.", ["Do not rely on any test of it."])


def test_a_new_persons_answer():
    page = Page(report := mne.Report(), "New")
    wide = study()._at_level(0.95)
    found = wide._compare_person(wide._newcomer(person(30, 20, late=0.06)), ["latency"])
    assert "is unusual in the N1 latency" in add_person(page, wide, found, []).lead
    assert next(iter(sections(report))) == "Answer"
    for change, text in (
        ({"p_value": 0.2}, "no evidence"),
        ({"status": "weak"}, "No "),
    ):
        other = found._replace(standing=found.standing.assign(**change))
        assert text in add_person(page, wide, other, []).lead


def test_the_corrected_p_decides():
    shown = effects().shown
    assert shown["p_corrected"][0] == pytest.approx(3 * shown["p_value"][0])
    lead, text = opening(p_value=0.03, p_corrected=0.09)
    assert lead == "There is no evidence of an effect."
    assert "latency (p < 0.05 in the model)" in text
    assert "latency (p < 0.05 in the plain averages)" in text


@pytest.mark.parametrize(
    ("size", "p", "in_lead", "stance"),
    [
        (9, 0.01, "The plain averages agree.", "agree (peak latency: 9.0 ms longer"),
        (9, 0.3, "in the N1 latency.", "point the same way, but are no evidence alone"),
        (-2, 0.6, "point the other way.", "other way (peak latency: 2.0 ms shorter"),
        (np.nan, np.nan, "in the N1 latency.", "give no such measure"),
    ],
)
def test_whether_the_plain_averages_agree(size, p, in_lead, stance):
    lead, text = opening(classical_estimate=size, classical_p_value=p)
    assert lead.endswith(in_lead)
    assert stance in text


def test_wider_intervals_do_not_lift_a_doubt(monkeypatch):
    def doubt(design, *_):
        return "contradicted" if design.level < 0.95 else "ok"

    monkeypatch.setattr("mne_singletrial.study._inference.doubt", doubt)
    with pytest.warns(RuntimeWarning, match="contradicted"):
        found = sections(mst.add_study_to_report(mne.Report(), study()))
    assert found["Answer"].startswith("These data give no test that can be relied on.")
    assert found["Answer"].count("The plain averages show the opposite effect") == 1


def test_slopes_and_terms_have_their_full_unit():
    question = Question(None, None, ["rt", "age", "group"], "condition * age", ["rt"])
    found = Effects.across_people(study(), question)
    latency = found.shown.query("measure == 'latency'").set_index(["test", "term"])
    assert latency["unit"].to_dict() == {
        ("slope", "rt"): "ms per s of rt",
        ("slope", "age"): "ms per unit of age",
        ("slope", "group[patient]"): "ms",
        ("term", "condition"): "ms",
        ("term", "age"): "ms per unit of age",
        ("term", "condition:age"): "ms per unit of age",
    }
    slope = 1e3 * study().regress("rt")["slope"].iloc[0]
    text = " ".join(answer(found, "", []).paragraphs)
    assert f"The N1 latency changes by {slope:+.3g} ms per s of rt (95 %" in text
    corrected = study().test(question.formula)["p_corrected"]
    assert found.of_kind("term")["p_corrected"].tolist() == corrected.tolist()


@cache
def checked():
    epochs = person(0, 40, P2=PlantedComponent("p2", scale=4)).apply_baseline()
    parts = N1 | {"<P2>": mst.Component(0.2, 0.35, "pos")}
    model = mst.MultiComponentModel(parts, level=0.8, random_state=0).fit(epochs)
    return epochs, model, mst.check_model(model, epochs, n_runs=1)


@pytest.mark.filterwarnings("ignore:The groups .* differ in shape")
def test_one_persons_report_takes_the_checks_of_several_components():
    epochs, model, checks = checked()
    report = mst.add_to_report(mne.Report(), epochs, checks, groups=("b", "a"))
    found = sections(report)
    assert list(found)[:2] == ["Answer", "Averages"]
    assert "<P2>" not in "".join(report.html)
    assert {"Verdict, N1", "Verdict, _P2_"} < set(found)
    assert f"<P2>: {checks['<P2>'].headline}" in found["Answer"]
    wide = copy(model).set_params(level=0.95).compare(epochs).loc["N1", "latency"]
    size, low, high = 1e3 * wide[["difference", "difference_low", "difference_high"]]
    assert (
        f"{size:.1f} ms shorter in 'a' than in 'b' (95 % interval {low:.1f} "
        f"to {high:.1f}"
    ) in found["Answer"]
    assert model.level == 0.8
    channel = model.components_.loc["N1", "channel"]
    a, b = (
        mst.measure_peaks(epochs[x].average(), 0.1, 0.25, mode="neg", picks=channel)
        for x in "ab"
    )
    peak = 1e3 * (b["latency"] - a["latency"]).item()
    assert f"(peak latency: {peak:.1f} ms shorter, not tested)" in found["Answer"]


@pytest.mark.filterwarnings("ignore:The groups .* differ in shape")
def test_an_effect_that_failed_its_check_is_no_finding():
    epochs, _, checks = checked()
    tests = checks["N1"].diagnostics.copy()
    tests.loc["ocular", "status"] = "artifact"
    failed = replace(checks["N1"], diagnostics=tests)
    text = sections(mst.add_to_report(mne.Report(), epochs, failed))["Answer"]
    assert text.startswith("These data give no test that can be relied on.")
    assert "P2" not in text


def test_the_checks_must_be_of_one_model():
    epochs, model, checks = checked()
    mixed = checks | {"N1": replace(checks["N1"], model=copy(model))}
    with pytest.raises(ValueError, match="one model's components"):
        mst.add_to_report(mne.Report(), epochs, mixed)
    for wrong in ({}, {"N1": model}):
        with pytest.raises(TypeError, match="recovery"):
            mst.add_to_report(mne.Report(), epochs, wrong)


def test_each_conditions_average_is_drawn():
    epochs = oddball(0, 30, scale=3).apply_baseline()
    model = mst.ComponentModel(0.25, 0.6, "pos", "Pz", contrast=("a", "b")).fit(epochs)
    (ax,) = mst.viz.draw_averages(model, epochs, "condition", predict=False).axes
    waves = {line.get_label(): line.get_ydata() for line in ax.lines}
    for name in "ab":
        expected = 1e6 * epochs[name].average("Pz").data[0]
        np.testing.assert_allclose(waves[f"{name} (15 trials)"], expected, atol=1e-6)


def test_remarks_are_grouped_by_kind():
    remarks = [
        ("01", "Left out: epochs 3, 14."),
        ("01", "P7 is flat."),
        ("02", "P8 is flat."),
        ("03", "Left out: epochs 5."),
        ("03", "P7 is flat."),
    ]
    assert by_kind(remarks) == [
        "01, 03: Left out: epochs 3, 14. These figures are of 01.",
        "01, 03: P7 is flat.",
        "02: P8 is flat.",
    ]


def test_findings_are_grouped_by_kind():
    changed = copy(study())
    changed.settings = changed.settings._replace(check=True)
    changed.people = study().people.assign(
        verdict="average",
        usable=["latency, effects"] * 3 + ["effects"] * 5,
        near=["latency"] + [""] * 7,
        faults=["conditions: caution", *["conditions: misfit, window: caution"] * 2]
        + [""] * 5,
    )
    found = sections(mst.add_study_to_report(mne.Report(), changed))
    assert (
        "allows each trial's latency in 3 of 8 people, each trial's amplitude in 0 of "
        "8 and effects between conditions in 8 of 8. In 1, a result is near a threshold"
    ) in found["Answer"]
    text = found["Findings of the check"]
    assert text.count("differ in shape") == text.count("depend on the window") == 1
    assert "shapes='condition'. | N1 | Misfit in 2: 01, 02. Caution in 1: 00." in text
    assert "| ok | yes, near | no | yes |" in found["People"]
