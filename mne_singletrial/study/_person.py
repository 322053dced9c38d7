"""Measure and check one person, and store what the study's statistics need."""

import hashlib
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import mne
import numpy as np
import pandas as pd

from mne_singletrial import __version__
from mne_singletrial._mne import Picks, interpolated, make_table, read
from mne_singletrial._numerics import Floats
from mne_singletrial._storage import (
    Fields,
    Record,
    UnstorableError,
    read_archive,
    write_archive,
)
from mne_singletrial._utils import listed, silence, warn
from mne_singletrial.component import (
    Component,
    Expected,
    Loan,
    MultiComponentModel,
    Prior,
    Source,
    TimeAxis,
)
from mne_singletrial.study._account import Account
from mne_singletrial.study._group_math import level_weights
from mne_singletrial.study._norms import Averages, Norms, Sample
from mne_singletrial.study._people import (
    Name,
    TrialSource,
    fetch,
    loaded,
    noting,
    own_picks,
)
from mne_singletrial.study._person_math import Evidence
from mne_singletrial.validation import ALLOWED, MODEL, Recovery, check_model

Callback = Callable[
    [Name, mne.BaseEpochs, MultiComponentModel, dict[str, Recovery]], Any
]

_SCORES = ["latency_r", "amplitude_r"]  # of the recovery check
NOT_CHECKED: dict[str, Any] = {"verdict": "not_checked"}
NOT_CHECKED |= dict.fromkeys(_SCORES, np.nan)
NOT_CHECKED |= dict.fromkeys(["findings", "usable", "near", "faults"], "")


class StudySettings(NamedTuple):
    """How every person is measured."""

    components: dict[str, Component]
    rt: str | None
    check: bool
    level: float
    rank: int
    picks: Picks
    seed: int
    borrow: bool = False


class Measurements(NamedTuple):
    """One person's measurements."""

    trials: pd.DataFrame
    conditions: list[str]  # of each epoch
    metadata: pd.DataFrame
    n_dropped: int  # the epochs that were rejected before
    n_channels: int
    facts: pd.DataFrame  # a row for each component
    evidence: dict[str, Evidence]
    axes: dict[str, TimeAxis]

    def times(self, name: str) -> Floats:
        """Return the seconds of a component's signals."""
        n_times = self.evidence[name].signals.shape[1]
        return np.asarray(self.axes[name].seconds(np.arange(n_times)))

    def has_common_peak(self, name: str, component: Component) -> bool:
        """Tell whether the latency is that of the peak that was chosen for everyone."""
        if self.evidence[name].loan is not None:
            return True  # it counts from the group's own
        start, stop = component.peak_range or (-np.inf, np.inf)
        step, latency = 1 / self.axes[name].sfreq, self.facts.loc[name, "latency"]
        return self.evidence[name].has_peak and start - step <= latency <= stop + step


def with_levels(people: Mapping[Name, Measurements]) -> dict[Name, Measurements]:
    """Weigh each borrowed contrast's level in its gain, by the other people alone."""
    weighed = {
        name: x._replace(evidence=dict(x.evidence)) for name, x in people.items()
    }
    for key in {key for x in people.values() for key in x.evidence}:
        own = {name: x.evidence[key] for name, x in people.items()}
        own = {name: x for name, x in own.items() if x.has_both_sizes}
        effects = np.array([x.differences() for x in own.values()])
        for row, (name, evidence) in enumerate(own.items()):
            weights = level_weights(np.delete(effects, row, axis=0))
            weighed[name].evidence[key] = evidence.with_level(*weights)
    return weighed


class Outcome(NamedTuple):
    """A person's results, or the reason why there are none."""

    results: Measurements | None
    reason: str = ""
    warnings: tuple[str, ...] = ()
    account: Account | None = None  # unless the trials could not be read
    preparation: dict[str, str] | None = None


class Repair(NamedTuple):
    """The channels that a person needs interpolated, and those to do it from."""

    channels: list[str]
    good: list[str]

    def apply(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        """Return the epochs, or a copy with those channels interpolated."""
        if self.channels:
            epochs = interpolated(epochs, *self)
            warn(f"{listed(self.channels)} is bad or flat, and was interpolated.")
        return epochs


def measure_person(
    name: Name,
    source: TrialSource,
    repair: Repair,
    settings: StudySettings,
    norms: Norms | None,
    cache: Path | None,
    callback: Callback | None,
) -> Outcome:
    """Return the person from the `cache`, or else measure them and add them to it."""
    notes: list[str] = []
    reasons: list[str] = []
    with noting(notes, reasons):
        epochs = loaded(fetch(source))
    if reasons:
        return Outcome(None, reasons[0], tuple(notes))
    with noting(notes, reasons):
        arguments = settings, repair, notes, joblib.hash(norms)
        path = cache and cache / f"{_checksum(epochs, *arguments)}.npz"
        if path and (finished := _read_finished(path)):
            return finished
        epochs = repair.apply(epochs)
        model, checks, results = measure(
            epochs, settings, norms.as_prior if norms else Source()
        )
    if reasons:
        return Outcome(None, reasons[0], tuple(notes))
    if callback is not None:
        callback(name, epochs, model, checks)
    person = Outcome(results, "", tuple(notes))
    if path:
        try:
            write_archive(path, "person", person, overwrite=True)
        except (UnstorableError, OSError) as error:  # which must not lose the result
            warn(f"{name!r} could not be kept in the cache. {error}")
    return person


def measure(
    epochs: mne.BaseEpochs, settings: StudySettings, source: Source
) -> tuple[MultiComponentModel, dict[str, Recovery], Measurements]:
    """Fit a model, measure the trials with it, and check it."""
    level, seed = settings.level, settings.seed
    checks: dict[str, Recovery] = {}
    model = MultiComponentModel(
        settings.components,
        level=level,
        rank=settings.rank,
        picks=own_picks(epochs.info, settings.picks),
        random_state=seed,
    )
    model._fit(epochs, None, "Left out of the fit", source)
    with silence(True):  # the fit has named the unusable trials
        reading = model._read_fitted(epochs)
        counts = reading.independent(np.ones(len(reading.epochs), bool))
    view, usable = reading.view(), reading.signals.usable_trials
    trials, evidence = reading.trial_table(level, view), {}
    for k, part in enumerate(reading.parts):
        sets = part.known_sets(reading.epochs)[usable]
        evidence[str(part.name)] = Evidence.of(
            view, k, counts[usable], sets, np.flatnonzero(usable)
        )
    is_left_out = np.repeat(usable & ~counts, len(evidence))
    trials.loc[is_left_out & (trials["status"] != "outlier"), "status"] = "copy"
    axes, epochs = {str(x.name): x.axis for x in reading.parts}, reading.epochs
    del view, reading

    if settings.check:
        try:
            with silence(True):
                checks = check_model(model, epochs, rt=settings.rt, random_state=seed)
        except ValueError as error:
            warn(f"The check could not run. {error}")
    verdicts = pd.DataFrame([_verdict(checks.get(x)) for x in evidence], list(evidence))
    metadata = epochs.metadata
    if metadata is None:
        metadata = pd.DataFrame(index=range(len(epochs)))
    results = Measurements(
        trials,
        make_table(epochs, [""], {})["condition"].tolist(),
        metadata.reset_index(drop=True),
        Account.of(epochs).n_rejected,
        len(model.ch_names_),
        model.components_.join(verdicts),
        evidence,
        axes,
    )
    return model, checks, results


def _verdict(check: Recovery | None) -> dict[str, Any]:
    if check is None:
        return NOT_CHECKED
    uses, statuses = check.uses, check.diagnostics["status"]
    faults = statuses[~statuses.isin(["ok", "not_tested"])]
    return {
        "verdict": check.verdict,
        **check.table.loc[MODEL, _SCORES],
        "findings": " ".join(check.findings),
        **{x: ", ".join(uses.index[uses[x]]) for x in ("usable", "near")},
        "faults": ", ".join(f"{name}: {status}" for name, status in faults.items()),
    }


def _checksum(epochs: mne.BaseEpochs, *arguments: Any) -> str:
    """Sum up all that the results depend on: software, arguments, info and trials."""
    signals, table = read(epochs, epochs.ch_names), make_table(epochs, [""], {})
    described = (
        (__version__, *map(version, ("mne", "numpy", "scipy")), *arguments),
        [epochs.info[key] for key in ("chs", "bads", "highpass", "lowpass", "sfreq")],
        [dict(projector) for projector in epochs.info["projs"]],
        (signals.tmin, epochs.baseline, epochs.drop_log, list(epochs.event_id)),
        (table.to_dict("list"), table.dtypes.tolist()),
    )
    with (  # so that nothing is rounded or cut short
        np.printoptions(threshold=2**31, floatmode="unique"),
        pd.option_context("display.max_rows", None, "display.max_seq_items", None),
    ):
        checksum = hashlib.sha256(repr(described).encode())
    checksum.update(np.ascontiguousarray(signals.data).data)
    return checksum.hexdigest()[:32]


def _read_finished(path: Path) -> Outcome | None:
    try:
        return read_archive(path, "person")
    except (ValueError, OSError):  # missing or damaged, so it is made again
        return None


# What a saved study holds. These names are part of the file format, and never change.
_EVIDENCE = (
    "rows", "sets", "by_shift", "signals", "by_trial", "unshrunk", "shifts", "window",
    "position", "position_error", "sign", "has_peak", "has_latency", "pooled",
    "is_timing_fixed", "unit_gain", "replicates", "loan", "temper", "sizes",
)  # fmt: skip
_RESULTS = (
    "trials", "conditions", "metadata", "n_dropped", "n_channels", "facts", "evidence",
    "axes",
)  # fmt: skip


def _build_evidence(*values: Any) -> Evidence:
    stored = Evidence(*values)
    return stored._replace(pooled=Prior(*stored.pooled))


def _build_results(*values: Any) -> Measurements:
    stored = Measurements(*values)
    return stored._replace(axes={key: TimeAxis(*x) for key, x in stored.axes.items()})


def _build_norms(*values: Any) -> Norms:
    stored = Norms(*values)
    return stored._replace(axes={key: TimeAxis(*x) for key, x in stored.axes.items()})


RECORDS: dict[str, type | Record] = {
    "study.Account": Account,
    "study.Evidence": Record(
        Evidence,
        _EVIDENCE,
        lambda x: tuple(x._replace(pooled=list(x.pooled))),
        _build_evidence,
    ),
    "study.Expected": Expected,
    "study.Loan": Loan,
    "study.Norms": Record(
        Norms,
        ("sample", "expected", "axes"),
        lambda x: (*x[:-1], {key: list(axis) for key, axis in x.axes.items()}),
        _build_norms,
    ),
    "study.Person": Outcome,
    "study.Sample": Sample,
    "study.Trials": Averages,
    "study.Results": Record(
        Measurements,
        _RESULTS,
        lambda x: (*x[:-1], {key: list(axis) for key, axis in x.axes.items()}),
        _build_results,
    ),
    "study.Settings": StudySettings,
}


def from_version_1(name: str, fields: Fields) -> tuple[str, Fields]:
    """Turn the component model's two records into lists, and leave counts unknown."""
    if name == "study.Person":
        return name, fields | {"account": None, "preparation": None}
    if name == "study.Evidence":
        pooled = list(fields["pooled"].values())
        alone = {"loan": None, "temper": 1.0, "sizes": None}
        return name, fields | {"pooled": pooled, "replicates": None} | alone
    if name == "study.Settings":
        return name, fields | {"borrow": False}
    if name == "study.Results":
        axes = {key: list(x.values()) for key, x in fields["axes"].items()}
        usable = [", ".join(ALLOWED.get(x, [])) for x in fields["facts"]["verdict"]]
        facts = fields["facts"].assign(usable=usable, near="", faults="")
        return name, fields | {"axes": axes, "facts": facts}
    return name, fields
