"""Lay out a measured study as the command's tables and lines."""

from argparse import Namespace

import mne
import pandas as pd

from mne_singletrial._command import demonstration, description
from mne_singletrial._command.output import Output, People
from mne_singletrial._report import Effects
from mne_singletrial.study import Study
from mne_singletrial.validation._result import HEADLINES

_FIRST_COLUMNS = [
    "test",
    "component",
    "measure",
    "term",
    "unit",
    "estimate",
    "estimate_low",
    "estimate_high",
    "p_value",
]


def study_output(
    study: Study,
    effects: Effects,
    report: mne.Report,
    notes: list[str],
    people: People,
    options: Namespace,
) -> Output:
    """Return all that the command writes and says of a study."""
    table = people.with_files(study.people, is_person_first=True)
    units = study.channels["ch_type"].map(description.si_unit)
    tables = {
        "trials": _trials_table(study, people, options),
        "people": table,
        "effects": _effects_table(effects, units),
    }
    measured = table[table["status"] != "excluded"]
    each = list(table.drop_duplicates("person").itertuples())
    warned = [f"{x.file}: {x.warnings}" for x in each if x.warnings]
    return Output(
        tables,
        report,
        description.sidecar(options, tables, set(units), study.components),
        lines=[_verdict_line(row, len(units) > 1) for _, row in measured.iterrows()],
        warnings=[*warned, *notes, *effects.notes],
        failures=[f"{x.file}: {x.exclusion}" for x in each if x.status == "excluded"],
    )


def _trials_table(study: Study, people: People, options: Namespace) -> pd.DataFrame:
    trials = study.trials
    if options.is_demonstration:
        trials = demonstration.with_own_truth(trials)
    elif not options.components:
        trials = trials.drop(columns="component")
    return people.with_files(trials)


def _effects_table(effects: Effects, amplitude_units: pd.Series) -> pd.DataFrame:
    """Stack the differences and the slopes, under the same names of columns."""
    blocks = []
    for kind, table in (("difference", effects.differences), ("slope", effects.slopes)):
        if table is not None:
            block = table.reset_index()
            block.columns = block.columns.str.replace(kind, "estimate")
            term = block["term"] if kind == "slope" else effects.by
            blocks.append(block.assign(test=kind, term=term))
    if not blocks:
        return pd.DataFrame(columns=_FIRST_COLUMNS)
    table = pd.concat(blocks, ignore_index=True)
    table["unit"] = [
        amplitude_units[x.component] if x.measure == "amplitude" else "s"
        for x in table.itertuples()
    ]
    return table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]]


def _verdict_line(row: pd.Series, is_named: bool) -> str:
    verdict = row["verdict"]
    text = (
        f'Verdict: "{verdict}". {HEADLINES[verdict]}'
        if verdict in HEADLINES
        else "Not checked."
    )
    whose = f"{row['file']}, {row['component']}" if is_named else row["file"]
    return f"{whose}: {row['n_trials']} trials on {row['channel']}. {text}"
