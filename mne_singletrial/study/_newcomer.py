"""Measure a person who was not in the study, and compare them with its people."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mne_singletrial._mne import own_name
from mne_singletrial._utils import listed, silence, warn
from mne_singletrial.component import interval_columns
from mne_singletrial.study._comparability import RATE, in_other_units
from mne_singletrial.study._design import LEAST_TRIALS, Design
from mne_singletrial.study._estimates import person_means
from mne_singletrial.study._group_math import against_norm
from mne_singletrial.study._norms import Averages, Norms
from mne_singletrial.study._people import Name, fetch, loaded, own_picks
from mne_singletrial.study._person import (
    Measurements,
    Outcome,
    StudySettings,
    measure,
    with_levels,
)
from mne_singletrial.study._survey import Surveyor, type_sizes


class AmongPeople(NamedTuple):
    """A new person beside a study's people."""

    standing: pd.DataFrame  # a row for each component and measure
    values: pd.DataFrame  # the people's
    # For each component the plain averages, with the new person's first.
    waves: dict[str, Averages]


def measure_newcomer(
    source: Any,
    norms: Norms,
    settings: StudySettings,
    everyone: Mapping[Name, Outcome],
    ch_types: list[str],
) -> Measurements:
    """Measure on the channels that the study has too, if the recordings are alike."""
    epochs, known = loaded(fetch(source)), norms.sample.trials
    if not any(own_name(x, epochs.ch_names) in epochs.ch_names for x in known.ch_names):
        raise ValueError(
            f"The epochs have none of the study's channels, {listed(known.ch_names)}."
        )
    picks = own_picks(epochs.info, known.ch_names)
    settings = settings._replace(picks=picks, check=False, borrow=False)
    with silence(True):  # the measurement will give the same warnings
        survey = Surveyor(settings, picks, 1).survey(epochs, 1, 0)
    usual = type_sizes(known.data, ch_types)
    if reasons := in_other_units({0: usual, 1: usual, "new": survey.sizes}):
        raise ValueError(next(iter(reasons.values())))
    for step, own in survey.preparation.steps.items():
        others = Counter((x.preparation or {}).get(step) for x in everyone.values())
        del others[None]
        if own and others and own not in others and step != RATE:
            warn(
                f"The {step} is {own} in these epochs, and "
                f"{others.most_common()[0][0]} in the study. That alone can make a "
                "person look unusual. Prepare the epochs as the study's were."
            )
    epochs = survey.repair(settings.components).apply(epochs)
    settings = settings._replace(picks=own_picks(epochs.info, known.ch_names))
    return measure(epochs, settings, norms.as_prior_or_model)[2]


def same_recordings(
    new: Measurements, people: Mapping[Name, Measurements]
) -> list[Name]:
    """Name the people who have some of the same trials."""

    def trials(results: Measurements) -> set[bytes]:
        signals = next(iter(results.evidence.values())).signals
        return {x.tobytes() for x in signals}

    own = trials(new)
    return [name for name, results in people.items() if own & trials(results)]


def same_conditions(
    new: Measurements, people: Mapping[Name, Measurements]
) -> list[str] | None:
    """Select the person's conditions in the study, if it has others too."""
    own, known = set(new.conditions), {x for y in people.values() for x in y.conditions}
    if len(known) > 1 and not own <= known:
        warn(
            f"The study has no condition {listed(sorted(own - known))}, so the norm is "
            f"made of all of its conditions, {listed(sorted(known))}. Name the events "
            "as in the study, or choose the norm's trials with select."
        )
    return sorted(own) if own < known else None


def compare_with_norm(new: Measurements, people: Design) -> AmongPeople:
    """Test each of the person's means against those of the selected people."""
    # In the gain of a contrast, the level weighs as it does for the others.
    results = with_levels(dict(enumerate([new, *people.people.values()])))[0]
    options = None, people.components, people.measures, people.level
    person, rows = Design({0: results}, {}, pd.DataFrame(index=[0]), *options), {}
    own, everyone = (
        person_means(x, x.split(None)[1], 1, least, absolute=True, contrasts_only=True)
        for x, least in ((person, 1), (people, LEAST_TRIALS))
    )
    by_row = everyone.groupby(["component", "measure"])
    for row in own[own["measure"].isin(person.measures)].itertuples():
        key = row.component, row.measure
        others = by_row.get_group(key).dropna(subset=["value", "error"])
        value, error = row.value, row.error
        if row.n_least < LEAST_TRIALS:  # too few to show their own scatter
            usual = np.mean(others["error"] ** 2 * others["n_least"])
            error = np.fmax(error, np.sqrt(usual / max(row.n_least, 1)))
            value = np.nan if row.measure == "jitter" else value
        values, errors = others[["value", "error"]].to_numpy().T
        found = against_norm(value, error, values, errors, people.level)
        status = results.facts.loc[row.component, "status"]
        if status != "no_component" and np.isnan(found.p_value):
            is_timeless = status == "no_latency" and others.empty
            status = status if is_timeless else "too_few"
        status = _own_status(status, row.measure)
        rows[key] = {
            **interval_columns("estimate", found.estimate),
            **interval_columns("norm", found.norm),
            "norm_sd": found.norm_sd,
            **interval_columns("percentile", found.percentile),
            "p_value": found.p_value,
            "status": "weak" if status == "ok" and error > found.norm_sd else status,
            "n_trials": row.n_trials,
            "n_people": len(others),
        }
    tests = pd.DataFrame.from_dict(rows, "index").rename_axis(["component", "measure"])
    waves = {key: _plain_averages(key, person, people) for key in people.components}
    return AmongPeople(tests, everyone.dropna(subset=["value", "error"]), waves)


def _plain_averages(key: str, *designs: Design) -> Averages:
    """Return each one's average or difference wave, at the first one's times."""
    waves = []
    for design in designs:
        for name, numbers in design.by_person(design.split(None)[1]).items():
            results = design.people[name]
            evidence = results.evidence[key]
            times = results.times(key)
            rows = (numbers[evidence.rows] >= 0) & evidence.has_component
            wave = pd.DataFrame(evidence.for_peak_picking(rows)).mean().to_numpy()
            waves.append(Averages(wave[None, None], [key], times))
    return waves[0]._replace(
        data=np.vstack([x.on([key], waves[0].times) for x in waves])
    )


def _own_status(status: str, measure: str) -> str:
    """Leave out the faults that concern only single trials, or only latencies."""
    is_size = measure not in ("latency", "jitter", "onset")
    is_harmless = status == "unstable" or (status == "no_latency" and is_size)
    return "ok" if is_harmless else status
