"""The command's flags, their values, and the checks that need no file."""

import math
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Final, NoReturn

from mne_singletrial import __version__
from mne_singletrial._command.repeat import KEYWORDS, WINDOW, flag_of, saved_words
from mne_singletrial._mne import display_unit
from mne_singletrial._utils import LONGEST, listed
from mne_singletrial.component import Component
from mne_singletrial.denoising import DENOISERS
from mne_singletrial.reading import EEG_UNITS, EventGroup
from mne_singletrial.study import columns_of

AUTO: Final = "auto"
COMPONENT_FORM = "NAME:TMIN:TMAX:MODE[:CHANNEL][:lock=COLUMN][:contrast=FIRST,SECOND]"
_REJECTABLE = ("eeg", "eog", "ecg", "emg", "mag", "grad", "seeg", "ecog", "dbs")
METHODS = ("component", "peaks", *DENOISERS)
_MANY: dict = {"nargs": "+", "action": "extend"}
_PAIRS = ("epoch", "baseline", "filter", "compare", "lateralize")
_EITHER = ((("components",), WINDOW), (("baseline",), ("no_baseline",)))
_NOT_WITH_NORMS = (
    "components", *WINDOW, "picks", "method", "borrow", "by", "compare", "regress",
    "formula", "shapes", "save_study",
)  # fmt: skip
_FLAGS = {"components": "--component", "borrow": "--no-borrow"}
_TAKE_LABELS = (
    "--events",
    "--response",
    "--compare",
    "--component",
    "--cuts",
    "--lateralize",
)


class Parser(ArgumentParser):
    """The command's arguments. Any error is reported in one line."""

    def __init__(self) -> None:
        super().__init__(
            prog="mne-singletrial",
            usage="%(prog)s [PATH ...] [options]",
            description="Measure every trial of every person, check whether the "
            "numbers are real, and write tables and a report.",
            allow_abbrev=False,
        )
        _add_inputs(self)
        _add_events(self)
        _add_channels(self)
        _add_trials(self)
        _add_tables(self)
        # The flags so far only say how to read files.
        self._about_files = [x for x in vars(self.parse_args([])) if x != "files"]
        _add_measurement(self)
        _add_statistics(self)
        _add_output(self)

    def read(self, argv: Sequence[str] | None) -> Namespace:
        """Return the options, if they make sense whatever the files hold."""
        words = list(sys.argv[1:] if argv is None else argv)
        options = self._parse(words)
        try:
            _check_stray_words(options.files, words)
            if options.settings:
                options = self._repeat(options, words)
        except ValueError as error:
            self.error(str(error))
        for name in _PAIRS:
            if pair := getattr(options, name):
                setattr(options, name, tuple(pair))
        try:
            self._check_files_are_given(options)
            _check_trials(options)
            self._check_norms(options)
            _settle_measurement(options)
            _settle_statistics(options)
        except ValueError as error:
            self.error(str(error))
        return options

    def _parse(self, words: Sequence[str]) -> Namespace:
        return self.parse_intermixed_args(list(_protect_labels(words)))

    def _repeat(self, options: Namespace, words: Sequence[str]) -> Namespace:
        """Add the saved settings that the command line does not replace."""
        flags = {word.partition("=")[0] for word in words}
        given = {
            name
            for name, default in vars(self.parse_args([])).items()
            if getattr(options, name) != default or flag_of(name) in flags
        }
        for alternatives in _EITHER:
            if chosen := [names for names in alternatives if given & set(names)]:
                given.update(*(names for names in alternatives if names not in chosen))
        saved = {
            k: v for k, v in saved_words(options.settings).items() if k not in given
        }
        files = saved.pop("files", [])
        earlier = self._parse([*files, *(x for own in saved.values() for x in own)])
        for name in {*saved, *["files"] * bool(files)} & vars(earlier).keys():
            setattr(options, name, getattr(earlier, name))
        return options

    def error(self, message: str) -> NoReturn:
        """Print one line, and exit with the status 2."""
        self.exit(2, f"error: {' '.join(message.split())}\n")

    def _check_norms(self, options: Namespace) -> None:
        if options.save_study and options.method != "component":
            raise ValueError("--save-study is for the component model. Drop --method.")
        if not options.norms:
            return
        if not options.files:
            raise ValueError("--norms needs the files of the people to compare.")
        usual = vars(self.parse_args([]))
        if given := [x for x in _NOT_WITH_NORMS if getattr(options, x) != usual[x]]:
            flags = [_FLAGS.get(x) or flag_of(x) for x in given]
            raise ValueError(
                "With --norms, the study says how each person is measured and "
                f"compared. Drop {listed(flags)}."
            )

    def _check_files_are_given(self, options: Namespace) -> None:
        given = [
            x for x in self._about_files if getattr(options, x) not in (None, False)
        ]
        if given and not options.files:
            raise ValueError(
                f"{flag_of(given[0])} needs files to read. Name them before the flags, "
                "since a flag with several values takes all that follow it."
            )


# fmt: off
def _add_inputs(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("inputs").add_argument
    add("files", nargs="*", type=Path, metavar="PATH",
        help="FIF or EEGLAB epochs, continuous recordings, a folder of either, a BIDS "
        "data set, or mne-bids-pipeline's derivatives; without any, a simulation")
    add("--task", type=label, metavar="LABEL",
        help="the BIDS task, if there are several")
    add("--session", **_MANY, type=label, metavar="LABEL",
        help="the BIDS session; several are joined within each person")


def _add_events(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("events").add_argument
    add("--events", **_MANY, type=event_group, metavar="[NAME=]EVENT",
        help="the stimuli by name, code or ERPLAB bin, as in: square 'S 1' face=1,2 "
        "car=41-80 rare=B1")
    add("--event-column", type=label, metavar="COLUMN",
        help="the column of events.tsv that holds the condition (default: trial_type)")
    add("--response", **_MANY, type=event_group, metavar="[NAME=]EVENT",
        help="the responses in a continuous recording; gives the column rt, in seconds")
    add("--max-rt", type=seconds, metavar="SECONDS",
        help="a later response counts as none (default: until the next stimulus)")
    add("--delay", type=seconds, metavar="SECONDS",
        help="how long after its marker a stimulus came, such as a screen's delay")
    add("--trigger-mask", type=bit_mask, metavar="BITS",
        help="the trigger lines of the stimuli, as in 255 or 0xFF for the first eight")
    add("--min-interval", type=seconds, metavar="SECONDS",
        help="leave out a stimulus that follows another sooner (default: only a "
        "trigger that bounces)")
    add("--same-onset", choices=("drop", "merge"),
        help="whether stimuli with one onset are left out, or are one trial")
    add("--cuts", **_MANY, type=event_group, metavar="EVENT",
        help="your own markers of a pause, besides those of the file's format")
    add("--bad-segments", **_MANY, type=event_group, metavar="EVENT",
        help="annotations that mark artefacts, besides those such as BAD_blink")


def _add_channels(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("channels").add_argument
    add("--channel-types", **_MANY, type=channel_type, metavar="CHANNEL=TYPE",
        help="types that the files lack, as in: EXG1=eog EXG7=misc")
    add("--bads", **_MANY, type=event_group, metavar="[PERSON=]CHANNEL",
        help="bad channels, of everyone or of one person, as in: Fp1 03=T7,T8")
    add("--eeg-unit", choices=list(EEG_UNITS),
        help="the unit of any EEG that is too large to be in volts")
    add("--online-reference", type=label, metavar="CHANNEL",
        help="the recording's reference, if the files have no channel for it")


def _add_trials(parser: ArgumentParser) -> None:
    add = parser.add_argument_group(
        "trials", "Saved epochs stay as they are, unless one of these is given."
    ).add_argument
    add("--epoch", nargs=2, type=seconds, metavar=("START", "END"),
        help="in seconds (default: -0.2 0.8)")
    add("--baseline", nargs=2, type=seconds_or_none, metavar=("START", "END"),
        help="in seconds; none is that end of the epoch (default: none 0)")
    add("--no-baseline", action="store_true", help="subtract no baseline")
    add("--filter", nargs=2, type=hertz_or_none, metavar=("LOW", "HIGH"),
        help="the band to keep, in Hz; either may be none (default: no filter)")
    add("--reference", **_MANY, type=label, metavar="CHANNEL",
        help="'average', or the channels whose mean is the EEG's new reference")
    add("--select", **_MANY, type=label, metavar="TEST",
        help="keep only the trials that pass all tests, as in: correct=1 'rt<1.5'")
    add("--reject", **_MANY, type=rejection_limit, metavar="[TYPE=]LIMIT",
        help="drop trials with a larger peak-to-peak range, in microvolts, fT or "
        "fT/cm, as in: 150 eog=250")
    add("--remove-overlap", action="store_true",
        help="subtract the responses to neighbouring stimuli and presses")
    add("--overlap-on", **_MANY, type=label, metavar="COLUMN",
        help="what those responses depend on, such as condition")
    add("--lateralize", nargs=2, type=label, metavar=("LEFT", "RIGHT"),
        help="measure contralateral less ipsilateral; the sides are events or tests, "
        "as in: side=left side=right")


def _add_tables(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("tables, as CSV, TSV or xlsx").add_argument
    add("--behavior", "--behaviour", **_MANY, type=Path, metavar="FILE",
        help="a row for each trial: one table with a column of people, or one each")
    add("--behavior-rows", "--behaviour-rows", **_MANY, type=label, metavar="TEST",
        help="the tests that the rows of trials pass, as in: 'block>0' phase=main")
    add("--participants", type=Path, metavar="FILE",
        help="a row for each person, or none (default: a folder's participants.tsv)")
    add("--person-column", type=label, metavar="COLUMN",
        help="the column of people (default: participant_id, subject or the like)")
    add("--trial-column", type=label, metavar="COLUMN",
        help="the column that numbers the trials (default: the rows are in order)")
    add("--condition-column", type=label, metavar="COLUMN",
        help="the column to check against the events, or none (default: condition or "
        "trial_type)")
    add("--milliseconds", **_MANY, type=label, metavar="COLUMN",
        help="the trials' columns that are in milliseconds, to turn into seconds")
    add("--missing", **_MANY, type=label, metavar="[COLUMN=]VALUE",
        help="what stands for a missing value, as in: rt=0,9999 age=unknown")


def _add_measurement(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("measurement").add_argument
    add("--component", action="append", dest="components", type=named_component,
        metavar="SPEC",
        help=f"{COMPONENT_FORM}, once for each component, or auto to find them; "
        "replaces the next four flags")
    add("--tmin", type=float, help="start of the window, in seconds (default: 0.05)")
    add("--tmax", type=float, help="end of the window, in seconds (default: 0.25)")
    add("--mode", choices=("neg", "pos", "abs"),
        help="the peak's direction (default: abs; neg if simulated)")
    add("--channel", metavar="NAME",
        help="the component's channel, or a cluster such as P3+Pz+P4 (default: where "
        "it is largest)")
    add("--shapes", nargs="?", const="condition", type=label, metavar="COLUMN",
        help="let each trial's amplitude allow for the wave of its own group, if the "
        "groups differ in shape (without a column: the conditions)")
    add("--picks", nargs="+", metavar="NAME",
        help="channels or types to use (default: the good data channels)")
    add("--method", choices=METHODS, default="component",
        help="the model (default), or peak picking alone or after a denoiser")
    add("--no-borrow", action="store_false", dest="borrow",
        help="fit each person alone, without the other people as the prior")
    add("--norms", type=Path, metavar="FILE",
        help="a saved study, to measure each person with it and compare them with its "
        "people; for research, and no diagnosis")
    add("--combine", choices=("mean",), help="pick peaks on the channels' mean")


def _add_statistics(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("statistics and checks").add_argument
    add("--by", default="condition", type=label, metavar="COLUMN",
        help="the column that holds the groups (default: condition)")
    add("--compare", nargs=2, type=label, metavar=("FIRST", "SECOND"),
        help="the two groups to compare")
    add("--regress", **_MANY, type=label, metavar="COLUMN",
        help="the columns to regress the measures on")
    add("--formula", type=formula, metavar="FORMULA",
        help="a design to test across people, as in: 'group * load + age'")
    add("--rt", type=label, metavar="COLUMN",
        help="the column of response times, for the check (default: rt with "
        "--response)")
    add("--no-check", action="store_false", dest="check",
        help="do not check whether the numbers are real")


def _add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("output and running").add_argument
    add("--settings", type=Path, metavar="FILE",
        help="the analysis.json of an earlier run, to repeat it; any flag that you "
        "give replaces its own")
    add("--out", type=Path, default=Path("singletrial_results"), metavar="DIR",
        help="the folder for the results (default: %(default)s)")
    add("--save-study", type=Path, metavar="FILE",
        help="also write the study to this .npz file, for --norms or read_study")
    add("--plain-labels", action="store_true",
        help="write labels such as -45deg without the apostrophe that protects "
        "spreadsheets, for R")
    add("--image-format", choices=("png", "svg"), default="png",
        help="the report's figures as pixels (default) or as vectors")
    add("--seed", type=int, default=0, help="for all that is random (default: 0)")
    add("--n-jobs", type=int, default=1, metavar="N",
        help="people to analyse at once; -1 is one for each core (default: 1)")
    add("--version", action="version", version=__version__)
# fmt: on


def label(text: str) -> str:
    """Read a name that is not empty."""
    if not text.strip():
        raise ArgumentTypeError("the name is empty.")
    return text.strip()


def formula(text: str) -> str:
    """Check the right-hand side of a formula."""
    try:
        columns_of(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
    return text


def seconds(text: str) -> float:
    """Read a time near an event."""
    time = _number(text, "a time in seconds")
    if abs(time) >= LONGEST:
        raise ArgumentTypeError(
            f"times are in seconds, got {time:g}. Did you mean {time / 1e3:g}?"
        )
    return time


def seconds_or_none(text: str) -> float | None:
    """Read a time, or "none" for that end of the epoch."""
    return None if _is_none(text) else seconds(text)


def hertz_or_none(text: str) -> float | None:
    """Read an edge of a filter, or "none" or 0 for no edge."""
    if _is_none(text):
        return None
    if (frequency := _number(text, "a frequency in Hz")) < 0:
        raise ArgumentTypeError(f"a frequency cannot be negative, got {frequency:g}.")
    return frequency or None


def rejection_limit(text: str) -> tuple[str, float]:
    """Read ``[TYPE=]LIMIT`` in the unit of MNE's plots, and return it in SI units."""
    kind, _, number = text.rpartition("=")
    kind = kind.strip().lower() or "eeg"
    if kind not in _REJECTABLE:
        raise ArgumentTypeError(
            f"the type must be one of {', '.join(_REJECTABLE)}, got {kind!r}."
        )
    factor, unit = display_unit(kind)
    if (limit := _number(number, f"a limit in {unit}")) < 0.01:
        raise ArgumentTypeError(
            f"the limit for {kind} is a range in {unit}, and {limit:g} is too small."
        )
    return kind, limit / factor


def event_group(text: str) -> EventGroup:
    """Read ``[NAME=]EVENT[,EVENT...]``."""
    try:
        return EventGroup.parse(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def bit_mask(text: str) -> int:
    """Read a whole number in any of Python's bases."""
    return int(text, 0)


def channel_type(text: str) -> tuple[str, str]:
    """Read ``CHANNEL=TYPE``."""
    name, _, kind = text.rpartition("=")
    if not name.strip() or not kind.strip():
        raise ArgumentTypeError(f"write CHANNEL=TYPE, as in EXG1=eog, got {text!r}.")
    return name.strip(), kind.strip().lower()


def named_component(text: str) -> tuple[str, Component] | str:
    """Read a component with its name, or "auto"."""
    if text.strip().lower() == AUTO:
        return AUTO
    # Only a colon before a keyword ends a keyword's value, which may hold colons.
    head, *pairs = re.split(rf":\s*({'|'.join(KEYWORDS)})\s*=", text)
    fields = [field.strip() for field in head.split(":")]
    keywords = dict(zip(pairs[::2], pairs[1::2], strict=True))
    try:
        if len(fields) not in (4, 5) or not all(fields) or "=" in "".join(fields[3:]):
            raise ValueError(f"write {COMPONENT_FORM}, as in P3:0.25:0.6:pos:Pz.")
        if 2 * len(keywords) < len(pairs):
            raise ValueError("a keyword is given twice.")
        name, tmin, tmax, mode, *channel = fields
        readers = {
            "lock": _column,
            "contrast": _pair,
            "max_shift": _shift,
            "shapes": _column,
        }
        window = seconds_or_none(tmin), seconds_or_none(tmax)
        settings: dict = {key: readers[key](value) for key, value in keywords.items()}
        return name, Component(*window, mode.lower(), *channel, **settings)  # type: ignore[arg-type]
    except (ArgumentTypeError, ValueError, TypeError) as error:
        raise ArgumentTypeError(f"in {text.strip()!r}, {error}") from None


def _column(text: str) -> str:
    if ":" in text:
        raise ValueError(
            f"the channel and the mode come before lock or shapes: {COMPONENT_FORM}."
        )
    return label(text)


def _pair(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    if len(names) != 2 or not all(names) or names[0] == names[1]:
        raise ValueError(
            "contrast needs two different events, as in contrast=car,face."
        )
    return names


def _shift(text: str) -> float:
    if (shift := seconds(text)) <= 0:
        raise ValueError(f"max_shift must be above 0, got {shift:g}.")
    return shift


def _is_none(text: str) -> bool:
    return text.strip().lower() == "none"


def _number(text: str, kind: str) -> float:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ArgumentTypeError(f"{text.strip()!r} is not {kind}.")
    return number


def _protect_labels(words: Sequence[str]) -> Iterator[str]:
    """Put a space before a label such as -45deg, or argparse takes it for a flag."""
    flag = ""
    for word in words:
        flag = word if word.startswith("--") else flag
        is_label = flag in _TAKE_LABELS and re.match(r"-(?!-|h$)", word)
        yield f" {word}" if is_label else word


def _check_stray_words(files: Sequence[Path], words: Sequence[str]) -> None:
    """Refuse a flag's surplus value, which argparse takes for one more file."""
    strays = {str(x) for x in files if re.fullmatch(r"[^/\\.*?]+", str(x))}
    flag = None
    for word in words:
        flag = word.partition("=")[0] if word.startswith("--") else flag
        if flag and word in strays and not Path(word).exists():
            raise ValueError(
                f"{word!r} is no file or folder, and {flag} takes no further value."
            )


def _check_trials(options: Namespace) -> None:
    if options.baseline and options.no_baseline:
        raise ValueError("Give --baseline or --no-baseline, not both.")
    if len(dict(options.reject or ())) < len(options.reject or ()):
        raise ValueError("--reject gives one type of channel two limits.")


def _settle_measurement(options: Namespace) -> None:
    if options.components:
        if given := [flag_of(x) for x in WINDOW if getattr(options, x) is not None]:
            raise ValueError(f"--component replaces {listed(given)}. Give only one.")
        if options.method != "component":
            raise ValueError(
                f"--component is for the component model. For --method {options.method}"
                ", use --tmin, --tmax and --mode."
            )
        options.components = _by_name(options.components)
    has_window = any(getattr(options, x) is not None for x in (*WINDOW, "picks"))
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
    if options.shapes and options.method != "component":
        raise ValueError("--shapes is for the component model. Drop --method.")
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
    is_asked = (
        options.compare
        or options.regress
        or options.formula
        or options.by != "condition"
    )
    if is_asked and options.method != "component":
        raise ValueError(
            "--by, --compare, --regress and --formula are for the component model. "
            "Drop --method."
        )
    options.regress = list(dict.fromkeys(options.regress or ()))
    options.rt = options.rt or ("rt" if options.response else None)


def split_picks(picks: list[str] | None, ch_names: list[str]) -> list[str] | str | None:
    """Accept ``Pz Cz`` and ``Pz,Cz`` alike."""
    if picks is None:
        return None
    groups = [[pick] if pick in ch_names else pick.split(",") for pick in picks]
    names = [name.strip() for group in groups for name in group if name.strip()]
    return names[0] if len(names) == 1 else names
