"""The command's arguments, and the checks that need no file."""

import argparse
import re
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import NoReturn

from mne_singletrial._command.flags import add_flags
from mne_singletrial._command.values import AUTO
from mne_singletrial._runtime import listed

_WINDOW = ("tmin", "tmax", "mode", "channel")
_PAIRS = ("epoch", "baseline", "filter", "compare")
_TAKE_LABELS = ("--events", "--response", "--compare", "--component")


class Parser(argparse.ArgumentParser):
    """Reports any fault in one line."""

    def __init__(self) -> None:
        super().__init__(
            prog="mne-singletrial",
            usage="%(prog)s [PATH ...] [options]",
            description="Measure every trial of every person, check whether the "
            "numbers are real, and write tables and a report.",
            allow_abbrev=False,
        )
        self._about_files = add_flags(self)

    def read(self, argv: Sequence[str] | None) -> Namespace:
        """Return the options, if they make sense whatever the files hold."""
        words = _protect_labels(sys.argv[1:] if argv is None else argv)
        options = self.parse_intermixed_args(list(words))
        for name in _PAIRS:
            if pair := getattr(options, name):
                setattr(options, name, tuple(pair))
        try:
            self._check_files_are_given(options)
            _check_trials(options)
            _settle_measurement(options)
            _settle_statistics(options)
        except ValueError as error:
            self.error(str(error))
        return options

    def error(self, message: str) -> NoReturn:
        """Print one line, and exit with the status 2."""
        self.exit(2, f"error: {' '.join(message.split())}\n")

    def _check_files_are_given(self, options: Namespace) -> None:
        given = [name for name in self._about_files if getattr(options, name)]
        if given and not options.files:
            raise ValueError(
                f"{_flag(given[0])} needs files to read. Name them before the flags, "
                "since a flag with several values takes all that follow it."
            )


def _protect_labels(words: Sequence[str]) -> Iterator[str]:
    """Put a space before a label such as -45deg, or argparse takes it for a flag."""
    flag = ""
    for word in words:
        flag = word if word.startswith("--") else flag
        is_label = flag in _TAKE_LABELS and re.match(r"-(?!-|h$)", word)
        yield f" {word}" if is_label else word


def _check_trials(options: Namespace) -> None:
    for name in ("epoch", "baseline", "filter"):
        first, second = getattr(options, name) or (None, None)
        if first is not None and second is not None and first >= second:
            raise ValueError(
                f"{_flag(name)} {first:g} {second:g}: give the lower first."
            )
    if options.filter == (None, None):
        raise ValueError("--filter needs at least one edge. Drop it for no filter.")
    if options.baseline and options.no_baseline:
        raise ValueError("Give --baseline or --no-baseline, not both.")
    if options.max_rt is not None and (options.max_rt <= 0 or not options.response):
        raise ValueError("--max-rt must be above 0, and needs --response.")
    if len(dict(options.reject or ())) < len(options.reject or ()):
        raise ValueError("--reject gives one type of channel two limits.")
    for name in ("trial_column", "condition_column"):
        if getattr(options, name) and not options.behavior:
            raise ValueError(f"{_flag(name)} is a column of --behavior. Add that.")
    if options.response and "rt" in (options.milliseconds or ()):
        raise ValueError(
            "The rt of --response is in seconds, so drop it from --milliseconds. A "
            "column rt of --behavior is then named rt_behavior."
        )


def _settle_measurement(options: Namespace) -> None:
    if options.components:
        if given := [_flag(x) for x in _WINDOW if getattr(options, x) is not None]:
            raise ValueError(f"--component replaces {listed(given)}. Give only one.")
        if options.method != "component":
            raise ValueError(
                f"--component is for the component model. For --method {options.method}"
                ", use --tmin, --tmax and --mode."
            )
        options.components = _by_name(options.components)
    has_window = any(getattr(options, x) is not None for x in (*_WINDOW, "picks"))
    options.is_demonstration = options.method == "component" and not (
        options.files or (has_window and not options.components)
    )
    options.tmin = 0.05 if options.tmin is None else options.tmin
    options.tmax = 0.25 if options.tmax is None else options.tmax
    options.mode = options.mode or ("abs" if options.files else "neg")
    if not options.tmin < options.tmax:
        raise ValueError(f"--tmin {options.tmin} must be before --tmax {options.tmax}.")
    if options.seed < 0 or options.n_jobs == 0:
        raise ValueError("--seed cannot be negative, and --n-jobs cannot be 0.")
    if options.combine and options.method == "component":
        raise ValueError(
            "--combine is for peak picking. Add --method peaks, or drop it."
        )
    if options.channel and options.method != "component":
        raise ValueError("--channel is for the component model. Use --picks.")


def _by_name(components: list) -> dict | str:
    if AUTO in components:
        if len(components) > 1:
            raise ValueError("--component auto finds all components, so give no other.")
        return AUTO
    names = [name for name, _ in components]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"--component names {twice[0]!r} twice.")
    return dict(components)


def _settle_statistics(options: Namespace) -> None:
    if options.compare and options.compare[0] == options.compare[1]:
        raise ValueError("--compare needs two different groups.")
    if options.rt and not options.check:
        raise ValueError("--rt is for the check, which --no-check leaves out.")
    is_asked = options.compare or options.regress or options.by != "condition"
    if is_asked and options.method != "component":
        raise ValueError(
            "--by, --compare and --regress are for the component model. Drop --method."
        )
    options.regress = list(dict.fromkeys(options.regress or ()))
    options.rt = options.rt or ("rt" if options.response else None)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def split_picks(picks: list[str] | None, ch_names: list[str]) -> list[str] | str | None:
    """Accept ``Pz Cz`` and ``Pz,Cz`` alike."""
    if picks is None:
        return None
    groups = [[pick] if pick in ch_names else pick.split(",") for pick in picks]
    names = [name.strip() for group in groups for name in group if name.strip()]
    return names[0] if len(names) == 1 else names
