"""Pick peaks in each person's trials, alone or after a denoiser."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import mne
import numpy as np
import pandas as pd

from mne_singletrial._command.inputs import People
from mne_singletrial._command.options import split_picks
from mne_singletrial._command.output import (
    Output,
    new_page,
    new_report,
    si_unit,
    sidecar,
)
from mne_singletrial._mne import NoTrialsLeft, pick_names, read, trial_checksums
from mne_singletrial._report import (
    RECOVERY,
    Page,
    add_account,
    add_peaks,
    add_verdict,
    by_kind,
    references,
    versions,
)
from mne_singletrial._utils import listed, parallel_map, warn
from mne_singletrial.denoising import DENOISERS, make_denoiser
from mne_singletrial.measurement import measure_peaks
from mne_singletrial.study import (
    ACCOUNT_COLUMNS,
    Account,
    Preparation,
    count_notes,
    in_words,
    noting,
    preparation_notes,
    spelt_as_in,
    stacked,
    with_participants,
)
from mne_singletrial.validation import Recovery, check_recovery

_VERDICTS = ["person", "n_trials", "verdict", "exclusion"]
_CAUTIONS = {
    "iterative-ica": (
        "Iterative ICA pulls each trial's latency to the average's, and makes trials "
        "mixtures of each other. Do not use these latencies, and do not test these "
        "trials as if they were independent."
    ),
    "subspace": "The subspace filter shrinks responses. Do not use these amplitudes.",
}


@dataclass
class Analysis:
    """One person's epochs, their peaks, and the recovery check."""

    epochs: mne.BaseEpochs
    channels: list[str]
    table: pd.DataFrame
    recovery: Recovery | None  # None if peaks could be picked, but not checked
    denoised: mne.BaseEpochs | None = None
    cautions: list[str] = field(default_factory=list)


def run_peaks(people: People, options: Namespace) -> Output:
    """Return the tables and the report. One person's trials are held at a time."""
    report, n_people = new_report(options.image_format), len(people.loaders)
    results = parallel_map(
        _try_analysis,
        ((load, options) for load in people.loaders.values()),
        total=n_people,
        n_jobs=options.n_jobs if n_people > 1 else 1,
        label="Analysing",
        unit="person",
    )
    tables, rows, units = {}, [], set()
    lines, cautions, failures = [], [], []
    accounts, prepared = {}, {}
    sources: dict[bytes, str] = {}  # the file of each trial, by its content
    for (name, file), (result, account) in zip(
        people.files.items(), results, strict=True
    ):
        counts = account.columns(isinstance(result, str)) if account else {}
        rows.append(row := {"person": name, "n_trials": 0, **counts})
        if isinstance(result, str):
            row["exclusion"] = result
            failures.append(f"{file}: {result}")
            continue
        accounts[name] = Account.of(result.epochs)
        prepared[name] = Preparation.of(result.epochs, result.channels)
        _note_copies(file, result, sources)
        page = new_page(report, f"{len(rows)}. {file}" if n_people > 1 else file)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            _add_peaks(page, result, options, [f"Data: {file}", *result.cautions])
        verdict = result.recovery.verdict if result.recovery else "not_checked"
        row |= {"n_trials": len(result.epochs), "verdict": verdict}
        headline = result.recovery.headline if result.recovery else "Not checked."
        row["headline"] = headline
        lines.append(f"{file}: {len(result.epochs)} trials. {headline}")
        cautions += [(file, text) for text in result.cautions]
        units |= set(map(si_unit, result.epochs.get_channel_types(result.channels)))
        tables[name] = result.table
    if not tables:
        first = f"Every file failed. {failures[0]}"
        raise ValueError(rows[0]["exclusion"] if n_people == 1 else first)

    overview = pd.DataFrame(rows, columns=[*_VERDICTS, *ACCOUNT_COLUMNS])
    overview = overview.astype(dict.fromkeys(ACCOUNT_COLUMNS, "Int64"))
    notes = preparation_notes(in_words(prepared), people.participants)
    notes += count_notes(accounts)
    _add_overview(
        report, overview, [x.get("headline") or x["exclusion"] for x in rows], notes
    )
    trials = stacked(tables)
    if people.participants is not None:
        trials, overview = (
            with_participants(x, people.participants) for x in (trials, overview)
        )
    both = {
        "trials": people.with_files(trials),
        "people": people.with_files(overview, is_person_first=True),
    }
    return Output(
        both,
        report,
        sidecar(options, both, units),
        lines,
        by_kind(cautions) + notes,
        failures,
    )


def _add_overview(
    report: mne.Report, people: pd.DataFrame, verdicts: list[str], notes: list[str]
) -> None:
    """Add the account of trials, which with several people comes first."""
    if len(people) == 1:
        return add_account(new_page(report, "Trials"), people)
    page, n_before = new_page(report, "All files"), len(report)
    page.add("Verdicts", notes=by_kind(zip(people["person"], verdicts, strict=True)))
    add_account(page, people, notes)
    report.reorder([*range(n_before, len(report)), *range(n_before)])


def _try_analysis(
    load: Callable[[], mne.BaseEpochs], options: Namespace
) -> tuple[Analysis | str, Account | None]:
    """Return the analysis with its warnings or else why it failed, and the counts."""
    notes: list[str] = []
    reasons: list[str] = []
    account = None
    with noting(notes, reasons):
        try:
            account = Account.of(epochs := load())
        except NoTrialsLeft as error:
            account = Account.of(error.epochs)
            raise
        if picks := split_picks(options.picks, epochs.ch_names):
            # Everyone's channels get the names that were asked for, such as P7 for T5.
            asked = zip(spelt_as_in(epochs.info, picks), np.ravel(picks), strict=True)
            epochs.rename_channels({own: str(x) for own, x in asked if own != x})
        analysis = _pick_peaks(epochs, pick_names(epochs.info, picks), options)
    return reasons[0] if reasons else replace(analysis, cautions=notes), account


def _pick_peaks(
    epochs: mne.BaseEpochs, channels: list[str], options: Namespace
) -> Analysis:
    window = options.tmin, options.tmax
    how = {"mode": options.mode, "picks": channels, "combine": options.combine}
    # First as they are, since that finds a wrong option before the slow part.
    table, denoised = measure_peaks(epochs, *window, **how), None
    if not table["status"].isin(["ok", "edge"]).any():
        raise ValueError(f"Every trial is flat or NaN on {listed(channels)}.")
    if options.method in DENOISERS:
        denoiser = make_denoiser(options.method, *window, options.seed, channels)
        denoised = denoiser.fit_transform(epochs)
        table = measure_peaks(denoised, *window, **how)
    if options.method in _CAUTIONS:
        warn(_CAUTIONS[options.method])
    recovery = _check(epochs, channels, options) if options.check else None
    return Analysis(epochs, channels, table, recovery, denoised)


def _check(
    epochs: mne.BaseEpochs, channels: list[str], options: Namespace
) -> Recovery | None:
    picks = channels if options.picks else None  # the model's own choice has fewer
    try:
        return check_recovery(
            epochs,
            options.tmin,
            options.tmax,
            options.mode,
            rt=options.rt,
            methods=[options.method],
            picks=picks,
            random_state=options.seed,
        )
    except ValueError as error:
        warn(f"The recovery check could not run. {error}")
        return None


def _note_copies(file: str, result: Analysis, sources: dict[bytes, str]) -> None:
    keys = trial_checksums(read(result.epochs, result.channels))
    others = [sources[key] for key in keys if key in sources]
    sources |= {key: file for key in keys if key not in sources}
    if others:
        result.cautions.append(
            f"{len(others)} trials are copies of trials in "
            f"{listed(list(dict.fromkeys(others)))}, so the table has them twice. "
            "Name only one of these files."
        )


def _add_peaks(
    page: Page, result: Analysis, options: Namespace, notes: list[str]
) -> None:
    if result.recovery is None:
        page.add("Verdict", lead="These numbers were not checked.", notes=notes)
    else:
        caveat = (
            "The verdict is the component model's. The table holds the numbers of "
            f"'{options.method}': see that column of the recovery check."
        )
        add_verdict(page, result.recovery, [caveat, *notes])
        page.add("Recovery check", RECOVERY, table=result.recovery.readable())
    add_peaks(page, result.epochs, result.denoised, result.table, result.channels)
    page.add(
        "Methods",
        f"Peaks (mode {options.mode}) were picked from {1e3 * options.tmin:g} to "
        f"{1e3 * options.tmax:g} ms on {'the mean of ' * bool(options.combine)}"
        f"{listed(result.channels)}, by the method '{options.method}' with all "
        f"conditions pooled and the seed {options.seed}, using "
        f"{versions()}."
        " Noise has peaks too: 'ok' means a peak, not that it is a response.",
        notes=references(result.recovery) if result.recovery else (),
    )
