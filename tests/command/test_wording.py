"""A user of the command reads flags that run, and methods that are true."""

import ast
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import mne_singletrial as mst
from mne_singletrial.__main__ import main
from mne_singletrial._command import Parser, as_flags
from mne_singletrial._command.wording import _PHRASES
from mne_singletrial.validation._diagnostics import as_call
from tests.helpers import real_p3, several
from tests.helpers.labs import EVENTS, parse, recording, save
from tests.helpers.pages import sections
from tests.helpers.studies import oddball, person

PYTHON = r"mst\.|mne\.|viz\.|epochs\.\w|Component\(|\w=\(|\w='"


def flags_in(text):
    return shlex.split(re.search(r"(--component .*?) \(in place of", text)[1])


def run(out, *words):
    assert main(list(map(str, [*words, "--out", out]))) == 0
    people = pd.read_csv(out / "people.csv", keep_default_na=False)
    return people, sections(out / "report.html")


def test_a_remedys_flags_give_its_model():
    components = {
        "P1 (it's)}) early": mst.Component(None, 0.125, "pos", "1*C3-1*C4"),
        "N4": mst.Component(0.3, 0.5, contrast=("a/x", "b"), shapes="my load"),
        "key": mst.Component(-0.15, 0.2, "neg", ["P3", "Pz"], lock="rt", max_shift=0.1),
    }
    text = as_flags(f"Try: {as_call(components)} Or: {as_call(None)}")
    components["key"] = replace(components["key"], channel="P3+Pz")
    assert parse("a.fif", *flags_in(text)).components == components
    assert flags_in(text.partition("Or:")[2]) == ["--component", "auto"]


def test_each_phrase_is_one_that_the_library_writes():
    package = Path(mst.__file__).parent
    texts = "\n".join(
        node.value
        for path in package.rglob("*.py")
        if path.name != "wording.py"
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    assert [x for x in _PHRASES if x not in texts] == []
    for flag in re.findall(r"--[a-z-]+", " ".join(_PHRASES.values())):
        assert re.search(rf"{flag}[ ,\n]", Parser().format_help())


def test_the_remedy_for_shapes_runs_and_clears_its_finding(tmp_path, capsys):
    oddball(0, 80, scale=2, p2=3).apply_baseline().save(file := tmp_path / "a-epo.fif")
    people, page = run(tmp_path / "1", file, "--component", "P2:0.12:0.45:pos:Cz")
    assert "conditions: " in people["faults"][0]
    printed = capsys.readouterr()
    assert "differ in shape" in printed.err
    for text in (*page.values(), *printed, *people["findings"], *people["warnings"]):
        assert not re.search(PYTHON, text)
    for text in (page["Verdict"], people["findings"][0]):
        assert "each one's wave: add --shapes condition." in text
    flags = "--settings", tmp_path / "1" / "analysis.json", "--shapes", "condition"
    people, page = run(tmp_path / "2", *flags)
    assert "conditions: " not in people["faults"][0]
    assert "its own group of 'condition'" in page["Methods"]


@pytest.mark.slow
@pytest.mark.parametrize("test", ["parts", "response"])
def test_a_remedy_with_more_components_runs(tmp_path, test):
    if test == "parts":
        epochs, flags = (
            several.peaks(),
            ["--tmin", 0.1, "--tmax", 0.32, "--mode", "neg"],
        )
    else:
        epochs = several.p3_and_press(several.reaction_times(100))
        flags = ["--component", "P3:0.25:0.7:pos:Pz", "--rt", "rt"]
    epochs.save(tmp_path / "a-epo.fif")
    people, page = run(tmp_path / "1", tmp_path / "a-epo.fif", *flags)
    assert f"{test}: " in people["faults"][0]
    assert not re.search(PYTHON, " ".join(page.values()))
    lead = {"parts": "window of its own", "response": "Model it as a component"}[test]
    remedy = flags_in(page["Verdict"].partition(lead)[2])
    settings = tmp_path / "1" / "analysis.json"
    people, _ = run(tmp_path / "2", "--settings", settings, *remedy)
    assert len(people) > 1
    assert f"{test}: misfit" not in " ".join(people["faults"])


@pytest.mark.slow
def test_the_remedy_for_blinks_names_no_python():
    epochs = real_p3.with_blinks_after_presses(150e-6)
    with pytest.warns(RuntimeWarning, match="ocular") as caught:
        model = mst.ComponentModel(0.2, 0.7, "pos").fit(epochs)
    check = mst.check_model(model, epochs, n_runs=1)["component"]
    for text in (check.diagnostics.loc["ocular", "mend"], str(caught[0].message)):
        assert re.search(PYTHON, text)
        assert not re.search(PYTHON, as_flags(text))


@pytest.mark.parametrize("component", ["N1:0.1:0.25:neg", "auto"])
def test_shapes_reach_every_component(tmp_path, component):
    for k in range(2):
        person(k, 30).apply_baseline().save(tmp_path / f"sub-{k}-epo.fif")
    flags = "--component", component, "--shapes", "--no-check"
    _, page = run(
        tmp_path / "out", tmp_path, *flags, "--save-study", tmp_path / "s.npz"
    )
    components = mst.read_study(tmp_path / "s.npz").components.values()
    assert {x.shapes for x in components} == {"condition"}
    assert "its own group of 'condition'" in page["Methods"]
    assert ("were found in the grand" in page["Methods"]) == (component == "auto")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--shapes hand", "got hand"),
        ("--shapes --method peaks", "Drop --method"),
        ("--shapes --norms s.npz", "Drop --shapes"),
        ("--no-check --compare a c", "with --compare"),
    ],
)
def test_errors_name_flags(tmp_path, capsys, flags, message):
    person(0, 20).save(tmp_path / "a-epo.fif")
    with pytest.raises(SystemExit, match="2"):
        run(tmp_path / "out", tmp_path / "a-epo.fif", *flags.split())
    assert message in capsys.readouterr().err


def test_the_methods_name_a_baseline_only_if_it_was_subtracted(tmp_path):
    person(0, 20).save(tmp_path / "a-epo.fif")
    save(recording(), tmp_path / "a_raw.fif")
    for words, was_subtracted in (
        (["a-epo.fif", "--events", "a", "b"], False),
        (["a_raw.fif", *EVENTS], True),
        (["a_raw.fif", *EVENTS, "--epoch", 0.02, 0.5], False),
    ):
        _, page = run(tmp_path / "out", tmp_path / words[0], *words[1:], "--no-check")
        assert ("mean before time zero removed" in page["Methods"]) == was_subtracted
