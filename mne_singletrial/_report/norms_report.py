"""The sections on a new person among the people of a study."""

from collections.abc import Sequence

import pandas as pd

from mne_singletrial import viz
from mne_singletrial._report.answer import Answer, sentence, subject
from mne_singletrial._report.effect_tests import ALPHA, unit_of
from mne_singletrial._report.page import Page, intervals, number, p_value
from mne_singletrial._utils import and_list
from mne_singletrial.study import AmongPeople, Study, holm

NO_DIAGNOSIS = "This comparison is for research, and is no diagnosis."
_STANDING = (
    "The percentile is the percentage of people like those of the norm who would "
    "measure lower. Intervals are at 95 %, and p values are two-sided. The corrected "
    "ones are Holm's, over this table. 'weak' says that this person's error exceeds "
    "the norm's SD, so that hardly any difference could be found."
)


def add_person(
    page: Page, study: Study, found: AmongPeople, notes: Sequence[str]
) -> Answer:
    """Add a standing, whose intervals must be at the reports' level."""
    standing = found.standing
    standing = standing.assign(p_corrected=holm(standing["p_value"].to_numpy()))
    rows, unusual, usual, unknown, paragraphs = [], [], [], [], []
    for (component, measure), row in standing.iterrows():
        factor, unit = unit_of(measure, study.channels.loc[component, "ch_type"])
        own, name = row.to_frame().T, subject(component, measure)
        cells = {
            "Component": component,
            "Measure": f"{measure.capitalize()} ({unit})",
            "This person": intervals(own, "estimate", factor)[0],
            "Norm": number(factor * row["norm"], ".1f"),
            "Its SD": number(factor * row["norm_sd"], ".1f"),
            "Percentile": intervals(own, "percentile", 1)[0],
            "p": p_value(row["p_value"]),
            "Corrected p": p_value(row["p_corrected"]),
            "Trials": row["n_trials"],
            "People": row["n_people"],
            "Status": row["status"].replace("_", " "),
        }
        rows.append(cells)
        if row["status"] != "ok":
            unknown.append(f"{name} ({cells['Status']})")
        elif row["p_corrected"] < ALPHA:
            unusual.append(name)
            text = (
                f"{name} is {factor * row['estimate']:z.1f} {unit}, against "
                f"{cells['Norm']} {unit} in the norm of {row['n_people']} people "
                f"(percentile {row['percentile']:.1f}, corrected p "
                f"{'= ' * (row['p_corrected'] >= 0.001)}{cells['Corrected p']})"
            )
            paragraphs.append(sentence(text))
        else:
            usual.append(name)
    lead = "No measure of this person can be compared with the norm."
    if unusual:
        lead = f"There is evidence that this person is unusual in {and_list(unusual)}."
    elif usual:
        lead = "There is no evidence that this person differs from the norm."
    if usual:
        paragraphs.append(
            f"There is no evidence of a difference in {and_list(usual, 'or')}. That "
            "does not show that there is none."
        )
    near = standing.query("status == 'ok' and p_value < @ALPHA <= p_corrected")
    if names := [subject(*key) for key in near.index]:
        paragraphs.append(f"Before correction, p is below 0.05 for {and_list(names)}.")
    if unknown:
        paragraphs.append(f"Nothing can be said of {and_list(unknown, 'or')}.")
    answer = Answer(lead, [*paragraphs, NO_DIAGNOSIS])
    answer.add(page, notes)
    page.add_figure(
        "Among the people",
        viz.draw_person(study, found),
        "The plain average, over the people's mean and one standard deviation. Each "
        "dot is one of the people, and the bar is this person's 95 % interval.",
    )
    page.add("Standing", _STANDING, table=pd.DataFrame(rows))
    return answer
