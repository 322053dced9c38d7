"""Reword the library's advice for a user of the command, with flags for Python."""

import ast
import re
import shlex
from contextlib import suppress
from typing import Any

from mne_singletrial._command.repeat import WINDOW, component_spec
from mne_singletrial._mne import cluster_name
from mne_singletrial._report import NAME_TWO

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_MODEL = re.compile(rf"mst\.MultiComponentModel\((\{{(?:{_QUOTED}|[^'\"])*?\)\}})\)")
_INSTEAD = "(in place of the flags that now say what to measure)."
_ONLY_SHAPES = "each one's wave: "  # leads a remedy that changes nothing else
_CONTRAST = ":contrast=FIRST,SECOND at the end of its --component"
_PHRASES = {
    "mst.MultiComponentModel(mst.find_components(epochs))": (
        f"--component auto {_INSTEAD}"
    ),
    "components='auto'": "--component auto",
    "shapes='condition'": "--shapes",
    "as a Component with contrast=(first, second)": f"with {_CONTRAST}",
    "contrast=(first, second)": _CONTRAST,
    "with viz.plot_grand_averages": "in the report",
    "study.people['findings']": "the column findings of people.csv",
    NAME_TWO: "Name two of them with --compare.",
    "Use remove_overlap first": "With continuous recordings, use --remove-overlap",
    "Pass on='condition'": "Add --overlap-on condition",
    "Pass robust=True to leave them out": "Leave them out with --select",
    "with epochs.drop_bad": "with --reject",
    "Call epochs.apply_baseline, or high-pass filter the Raw": (
        "Use --baseline, or a high-pass --filter"
    ),
    "High-pass filter the Raw, or make Epochs with detrend=1": (
        "Use a high-pass --filter"
    ),
    "with raw.notch_filter or a low-pass filter": "with a low-pass --filter",
    "with set_channel_types, or leave it out of picks": (
        "with --channel-types, or leave it out of --picks"
    ),
    "with mne.preprocessing.ICA": "with ICA beforehand",
    "call epochs.apply_proj() before saving": "apply it before saving",
    "with eeg_unit of read_people or ": "",
    "Widen the window or max_shift": (
        "Widen the window, or end its --component with :max_shift=SECONDS"
    ),
    "choose the norm's trials with select": (
        "save a study of the conditions that you want"
    ),
    "Run measure_study on two people or more, with borrow=True": (
        "Save a study of two people or more, without --no-borrow"
    ),
}
_PATTERNS = {
    r"and fit again: ica = .*?\.argmax\(\)\]\)": (
        "as with ICA, and measure again. The command has no ICA, but --reject drops "
        "trials with blinks."
    ),
    r"Name two of them in groups, .*? got groups=.*": (
        "Name two of them with --compare."
    ),
    r"with lock='([^']*)'": r"whose --component ends in :lock=\1",
    r" in component 'component'| \(component 'component'\)": "",  # it has no name
    r"from tmin=(\S+) to tmax=(\S+) s": r"from \1 to \2 s",
    r"\bmode='(neg|pos|abs)'": r"mode \1",
    r"\bby='([^']*)'": r"--by \1",
    r"\bon=\[?('[^\]:]*')\]?": r"--regress \1",
    r"\bshapes='([^']*)'": r"--shapes \1",
}


def as_flags(text: str) -> str:
    """Return a message in which each piece of Python has become the command's own."""
    text = _MODEL.sub(_component_flags, text)
    for phrase, flags in _PHRASES.items():
        text = text.replace(phrase, flags)
    for pattern, flags in _PATTERNS.items():
        text = re.sub(pattern, flags, text)
    return text


def _component_flags(call: re.Match[str]) -> str:
    """Read a remedy's model, which a study keeps only as text. None of it is run."""
    with suppress(SyntaxError, ValueError, AttributeError, TypeError, KeyError):
        model: Any = ast.parse(call[1], mode="eval").body
        flags = []
        for name, component in zip(model.keys, model.values, strict=True):
            given = map(ast.literal_eval, component.args)
            fields = dict(zip(WINDOW, given, strict=False))
            fields |= {x.arg: ast.literal_eval(x.value) for x in component.keywords}
            fields["channel"] = fields.get("channel") and cluster_name(
                fields["channel"]
            )
            spec = shlex.quote(component_spec(name.value, fields))
            flags.append(f"--component {spec}")
        if call.string.endswith(_ONLY_SHAPES, 0, call.start()):
            return f"add --shapes {shlex.quote(fields['shapes'])}."
        return f"{' '.join(flags)} {_INSTEAD}"
    return call[0]
