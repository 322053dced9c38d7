"""A program that was written against a release keeps working."""

import json
import warnings
from functools import cache
from pathlib import Path

import pytest

from tests.released.surface import surface

RELEASES = {
    path.stem: json.loads(path.read_text())
    for path in Path(__file__).parent.glob("*.json")
}
# A default may change only where every call still works, and means the same.
NEW_DEFAULTS = {
    ("mst.check_recovery", "n_runs"),
    ("singletrial.check_recovery", "n_runs"),
}


@cache
def today():
    with warnings.catch_warnings(action="ignore"):
        return json.loads(json.dumps(surface()))


def breaks(name, old, new):
    """Yield each way in which a call of the `old` signature would now go wrong."""
    places = {argument: place for place, (argument, *_) in enumerate(new)}
    for place, (argument, kind, default) in enumerate(old):
        if kind.startswith("VAR"):  # those were passed on to another public function
            continue
        if argument not in places:
            yield f"{name} has lost {argument}"
            continue
        _, new_kind, new_default = new[places[argument]]
        if kind != "KEYWORD_ONLY" and (places[argument], new_kind) != (place, kind):
            yield f"{name} has moved {argument}"
        if default not in (None, new_default) and (name, argument) not in NEW_DEFAULTS:
            yield f"{name} has another default of {argument}"
    known = [argument for argument, *_ in old]
    for argument, kind, default in new:
        if argument not in known and default is None and not kind.startswith("VAR"):
            yield f"{name} now requires {argument}"


@pytest.mark.parametrize("release", RELEASES)
def test_names_and_arguments(release):
    old, new = RELEASES[release]["signatures"], today()["signatures"]
    assert sorted(old.keys() - new.keys()) == []
    assert [x for name in old for x in breaks(name, old[name], new[name])] == []


@pytest.mark.parametrize("release", RELEASES)
def test_columns_attributes_and_flags(release):
    for name, old in RELEASES[release]["results"].items():
        assert [x for x in today()["results"][name] if x in old] == old, name
    assert set(RELEASES[release]["flags"]) <= set(today()["flags"])


def test_annotate_n170_takes_all_that_it_passed_on():
    old, new = RELEASES["0c04eda"]["signatures"], today()["signatures"]
    assert (
        list(breaks("annotate_n170", old["mst.detect_n170"], new["mst.annotate_n170"]))
        == []
    )


@pytest.mark.parametrize(
    "new",
    [
        [],
        [["b", "POSITIONAL_OR_KEYWORD", "0"], ["a", "POSITIONAL_OR_KEYWORD", "1"]],
        [["a", "KEYWORD_ONLY", "1"]],
        [["a", "POSITIONAL_OR_KEYWORD", "2"]],
        [["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", None]],
    ],
)
def test_a_break_is_noticed(new):
    assert len(list(breaks("f", [["a", "POSITIONAL_OR_KEYWORD", "1"]], new))) == 1
