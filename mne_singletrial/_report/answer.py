"""The sentences that open a report: what was found, and how far it can be trusted."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import pandas as pd

from mne_singletrial._report.effect_tests import ALPHA, Effects
from mne_singletrial._report.page import Page, number, p_value
from mne_singletrial._utils import and_list
from mne_singletrial.study import REMEDIES
from mne_singletrial.validation import MODEL

_MOST_SPELT_OUT = 6  # findings
_MOST_NAMED = 10  # tests that found nothing
_DIRECTIONS = {
    "latency": ("shorter", "longer"),
    "jitter": ("smaller", "larger"),
    "amplitude": ("more negative", "more positive"),
}
_CLASSICAL = {"latency": "peak latency", "amplitude": "mean in the window"}
UNUSABLE = "unusable"  # the status of an effect that one person's check has failed
_REASONS = REMEDIES | {
    UNUSABLE: "The check says that effects between conditions are not usable.",
    "no_component": "There is no evidence of the component.",
    "no_latency": "The component is a slow wave, without a latency.",
    "no_peak": "The window holds no such peak. Move or widen it.",
    "absent": "One of the groups lacks the component, and so has no latency.",
    "too_few": "Too few trials or people have a value.",
    "weak": "The component is too weak in these trials.",
    "edge": "Latencies may lie beyond the range that was searched.",
    "confounded": "The component cannot be told from the other waves.",
}


class Answer(NamedTuple):
    """A sentence that sums up, and the paragraphs that support it."""

    lead: str
    paragraphs: list[str]

    def add(self, page: Page, notes: Sequence[str]) -> None:
        """Open the page with it, and list the remarks that it does not make itself."""
        said = " ".join(self.paragraphs)
        known = tuple(x for x in REMEDIES.values() if x in said)
        notes = [x for x in dict.fromkeys(notes) if not x.endswith(known)]
        page.add("Answer", *self.paragraphs, lead=self.lead, notes=notes)


def answer(
    effects: Effects,
    components: str,
    checks: Sequence[str],
    unusable: Collection[str] = (),
) -> Answer:
    """Sum up the tests, between what is said of the `components` and their `checks`."""
    tests = effects.shown
    if tests.empty:
        return Answer(components, ["No groups were compared.", *checks])
    if (tests["status"] == "no_component").all():
        return Answer(components, ["Do not rely on any test of it.", *checks])
    is_failed = tests["component"].isin(unusable) & (tests["status"] == "ok")
    status = tests["status"].mask(is_failed, UNUSABLE)
    status = status.mask((status == "ok") & tests["p_value"].isna(), "too_few")
    sound = tests[status == "ok"]
    is_found = sound["p_corrected"] < ALPHA
    found, rest = sound[is_found], sound[~is_found]
    doubtful = tests[(status != "ok") & tests["p_value"].notna()]

    if len(found):
        lead = f"There is evidence of {_effects(found)}."
        if len(opposed := found[found["estimate"] * found["classical_estimate"] < 0]):
            names = map(subject, opposed["component"], opposed["measure"])
            lead += f" In {and_list(list(dict.fromkeys(names)))}, however, the plain "
            lead += "averages point the other way."
        elif (found["classical_p_value"] < ALPHA).all():
            lead += " The plain averages agree."
    elif len(sound):
        lead = "There is no evidence of an effect"
        lead += " in the tests that can be relied on." if len(doubtful) else "."
    else:
        lead = "These data give no test that can be relied on."
    if len(found) and len(doubtful):
        lead += " Some other tests cannot be relied on."
    clearest = found["p_corrected"].nsmallest(_MOST_SPELT_OUT).index.sort_values()
    paragraphs = [_finding(row) for row in found.loc[clearest].itertuples()]
    if n_more := len(found) - len(clearest):
        paragraphs.append(f"The tables below have {n_more} more.")
    if len(rest):
        paragraphs.append(_not_found(rest))
    for why, own in tests[status != "ok"].groupby(status, sort=False):
        was_tested = own["p_value"].notna().any()
        what = "Do not rely on the test" if was_tested else "There is no test"
        reason = _REASONS.get(str(why), f"Its status is {why!r}.")
        paragraphs.append(f"{what} of {_effects(own)}. {reason}")
    return Answer(lead, [*paragraphs, f"{components} {_scope(tests)}".strip(), *checks])


def subject(name: str, measure: str = "") -> str:
    """Name a component or its measure. The only one may have no name of its own."""
    if name == MODEL:
        return f"the {measure or 'component'}"
    return f"the {name} {measure}".strip()


def sentence(text: str) -> str:
    """Start with a capital, and end with a full stop."""
    return f"{text[0].upper()}{text[1:]}."


def _effects(tests: pd.DataFrame, word: str = "and") -> str:
    """Name some tests, with those of one comparison or term together."""
    phrases: dict[str, dict[str, list[str]]] = {}
    for row in tests.itertuples():
        if row.test == "difference":
            what = f"a difference between '{row.first}' and '{row.second}' in"
        else:
            is_interaction = row.test == "term" and ":" in row.term
            what = f"an {'interaction' if is_interaction else 'effect of'} "
            what += f"'{row.term}' {'in' if is_interaction else 'on'}"
        phrases.setdefault(what, {}).setdefault(row.component, []).append(row.measure)
    return f", {word} of ".join(
        f"{what} "
        + f", {word} ".join(subject(k, and_list(x, word)) for k, x in own.items())
        for what, own in phrases.items()
    )


def _finding(row: Any) -> str:
    """Give one effect's size and certainty, and what the plain averages say."""
    what, p = subject(row.component, row.measure), _p(row.p_corrected, "corrected p")
    size, ends, sign = row.estimate, (row.estimate_low, row.estimate_high), 1
    digits = ".1f" if " per " not in row.unit and abs(size) >= 1 else ".3g"
    if row.test == "difference":
        sign = -1 if size < 0 else 1
        text = (
            f"{what} is {abs(size):{digits}} {row.unit} "
            f"{_DIRECTIONS[row.measure][size > 0]} in '{row.second}' than in "
            f"'{row.first}'"
        )
    elif pd.isna(size):
        text = f"{what} depends on '{row.term}'"
    elif row.test == "slope" and " per " in row.unit:
        text = f"{what} changes by {size:+{digits}} {row.unit}"
    else:
        text = f"the effect of '{row.term}' on {what} is {size:+{digits}} {row.unit}"
    low, high = (number(x, digits) for x in sorted(sign * x for x in ends))
    interval = f"95 % interval {low} to {high}; " * bool(pd.notna(size))
    return f"{sentence(f'{text} ({interval}{p})')} {_agreement(row, digits)}"


def _agreement(row: Any, digits: str) -> str:
    theirs, p = row.classical_estimate, row.classical_p_value
    if pd.isna(theirs) and pd.isna(p):
        return "The plain averages give no such measure to compare it with."
    figures = [_p(p)] if pd.notna(p) else ["not tested"]
    if pd.notna(theirs):
        size = f"{theirs:+{digits}} {row.unit}"
        if row.test == "difference" and theirs:
            way = _DIRECTIONS[row.measure][theirs > 0]
            size = f"{abs(theirs):{digits}} {row.unit} {way}"
        figures.insert(0, size)
    if row.estimate * theirs < 0:
        stance = "point the other way"
    elif p < ALPHA:
        stance = "agree"
    elif row.estimate * theirs > 0:
        stance = "point the same way" + ", but are no evidence alone" * (p >= ALPHA)
    else:
        stance = "do not show it"
    detail = f"{_CLASSICAL[row.measure]}: {', '.join(figures)}"
    return f"The plain averages {stance} ({detail})."


def _not_found(tests: pd.DataFrame) -> str:
    what = _effects(tests, "or")
    if len(tests) > _MOST_NAMED:
        what = f"an effect in {len(tests)} of the tests"
    text = (
        f"There is no evidence of {what}. "
        "That does not show that there is none: the intervals in the tables say how "
        "large it could be."
    )
    for column, who in (("p_value", "model"), ("classical_p_value", "plain averages")):
        if len(own := tests[tests[column] < ALPHA]):
            text += f" Before correction, there is a sign of {_effects(own)} "
            text += f"(p < 0.05 in the {who})."
    return text


def _scope(tests: pd.DataFrame) -> str:
    """Say whom the tests speak of, and what their correction covers."""
    if not len(made := tests.dropna(subset="p_value")):
        return ""
    if "n_people" in made:
        least, most = made["n_people"].agg(["min", "max"]).astype(int)
        people = f"{least} to " * int(least < most) + f"{most} people"
        text = f"The tests are across {people}"
    else:
        text = "The tests are across trials, and hold for this recording alone"
    n_terms = int((made["test"] == "term").sum())
    families = [f"{len(made) - n_terms} tests"] * (len(made) > n_terms)
    families += [f"the {n_terms} tests of the formula"] * bool(n_terms)
    if len(made) == 1:
        return f"{text}."
    return f"{text}. Holm's correction allows for {', and apart for '.join(families)}."


def _p(p: float, name: str = "p") -> str:
    return f"{name} {'' if p < 0.001 else '= '}{p_value(p)}"
