"""One person, whose trials are read and prepared when they are needed."""

from dataclasses import dataclass
from pathlib import Path

import mne

from mne_singletrial._bridge import (
    conditions_of,
    retype_non_brain,
    set_reference,
    with_conditions,
)
from mne_singletrial._command.inputs.alignment import join_behavior
from mne_singletrial._command.inputs.behavior import Behavior
from mne_singletrial._command.inputs.events import check_found, label_events
from mne_singletrial._command.inputs.recipe import Recipe
from mne_singletrial._command.inputs.rejection import reject
from mne_singletrial._command.inputs.runs import read_runs
from mne_singletrial._command.inputs.sources import Source
from mne_singletrial._command.inputs.units import convert_times
from mne_singletrial._runtime import naming_errors, quiet


@dataclass(frozen=True, eq=False)
class Person:
    """Holds no signals, so it is cheap to send to a worker."""

    file: str  # for a table's column of that name
    sources: tuple[Source, ...]
    recipe: Recipe
    behavior: Behavior | None = None
    problem: str | None = None  # why there is nothing to read

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files of epochs or recordings, in the order in which they are joined."""
        return tuple(source.path for source in self.sources)

    @property
    def sidecars(self) -> tuple[Path, ...]:
        """The files beside `paths` that may be read too, such as events.tsv."""
        return tuple(path for source in self.sources for path in source.sidecars())

    def __call__(self) -> mne.BaseEpochs:
        """Return the trials, ready to measure, or raise a ValueError that says why."""
        if self.problem:
            raise ValueError(self.problem)
        try:
            with quiet():
                return self._load()
        except (OSError, RuntimeError) as error:  # as when the data end too early
            raise ValueError(f"{self.file} cannot be prepared. {error}") from error

    def _load(self) -> mne.BaseEpochs:
        recipe = self.recipe
        epochs, is_cut_here = read_runs(self.sources, recipe)
        if is_cut_here and not len(epochs):  # then the reasons are the error
            reject(epochs, {}, is_cut_here=True)
        # Before any more trials are left out, while the table still matches them.
        if self.behavior is not None:
            join_behavior(epochs, self.behavior, is_cut_here=is_cut_here)
        convert_times(epochs, recipe)
        if recipe.events and not is_cut_here:
            epochs = _choose_events(epochs, recipe)
        if recipe.reference or recipe.reject:
            retype_non_brain(epochs)
        if recipe.reference:
            with naming_errors("--reference"):
                set_reference(epochs, recipe.reference)
        if recipe.epoch and not is_cut_here:
            _crop(epochs, *recipe.epoch)
        _set_baseline(epochs, recipe, is_cut_here)
        reject(epochs, recipe.reject, is_cut_here=is_cut_here)
        return epochs


def _choose_events(epochs: mne.BaseEpochs, recipe: Recipe) -> mne.BaseEpochs:
    # A file's own codes often differ between people, so only a name can be a code.
    events = [(x, x if x.isdecimal() else "") for x in conditions_of(epochs)]
    check_found(events, recipe.events, "--events")
    return with_conditions(epochs, label_events(events, recipe.events))


def _set_baseline(epochs: mne.BaseEpochs, recipe: Recipe, is_cut_here: bool) -> None:
    if recipe.no_baseline:
        if epochs.baseline is not None:
            raise ValueError("--no-baseline cannot undo the baseline of saved epochs.")
    elif recipe.baseline:
        with naming_errors("--baseline"):
            epochs.apply_baseline(recipe.baseline)
    elif is_cut_here and epochs.tmin < 0 <= epochs.tmax:
        epochs.apply_baseline((None, 0))


def _crop(epochs: mne.BaseEpochs, tmin: float, tmax: float) -> None:
    sample = 1 / epochs.info["sfreq"]
    if tmin < epochs.tmin - sample or tmax > epochs.tmax + sample:
        raise ValueError(
            f"--epoch {tmin:g} {tmax:g} cannot lengthen saved epochs, which span "
            f"{epochs.tmin:g} to {epochs.tmax:g} s."
        )
    epochs.crop(max(tmin, epochs.tmin), min(tmax, epochs.tmax))
