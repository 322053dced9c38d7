"""Measure every trial of every person, and write tables and a report."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

import matplotlib

from mne_singletrial._command import (
    Output,
    Parser,
    as_flags,
    can_resume,
    check_folder,
    leaving_no_empty_folder,
    one_channel,
    read_inputs,
    run_norms,
    run_peaks,
    run_study,
    small_study,
)
from mne_singletrial._utils import log_level

_LABELS = {
    "trials": "Table:",
    "people": "People:",
    "effects": "Effects:",
    "standing": "Norms:",
    "analysis": "Sidecar:",
    "report": "Report:",
}
_RESUME = (
    "The people who are finished are kept, and the next run goes on with the others."
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str | None
        The arguments. None takes those of the process.

    Returns
    -------
    status : int
        0, or 1 if only some people failed. If all do, or an option is wrong, it exits
        with the status 2 and writes nothing. After Ctrl-C it is 130.
    """
    parser = Parser()
    options = parser.read(argv)
    matplotlib.use("agg")
    try:
        check_folder(options)
        with (
            leaving_no_empty_folder(options.out),
            log_level("INFO" if sys.stderr.isatty() else "WARNING"),
        ):
            output = _measure(options)
            paths = output.save(options)
    except KeyboardInterrupt:
        state = _RESUME if can_resume(options.out) else "Nothing was written."
        print(f"\nInterrupted. {state}", file=sys.stderr)
        return 130
    except (ValueError, OSError) as error:
        parser.error(f"{as_flags(str(error))} {_RESUME * can_resume(options.out)}")
    for kind, messages in (("warning", output.warnings), ("error", output.failures)):
        for message in messages:
            print(f"{kind}: {' '.join(as_flags(message).split())}", file=sys.stderr)
    lines = map(as_flags, output.lines)
    print(*lines, *(f"{_LABELS[x.stem]:7} {x}" for x in paths), sep="\n")
    return 1 if output.failures else 0


def _measure(options: Namespace) -> Output:
    notes = []
    if options.files:
        with warnings.catch_warnings(record=True, action="always") as caught:
            people = read_inputs(options)
        notes = [str(warning.message) for warning in caught]
    elif options.is_demonstration:
        people = small_study(options.seed)
    else:
        people = one_channel(options.seed)
    run = run_study if options.method == "component" else run_peaks
    output = (run_norms if options.norms else run)(people, options)
    return output._replace(warnings=[*notes, *output.warnings])


if __name__ == "__main__":
    sys.exit(main())
