"""Measure every trial in files of epochs, and write a table and a report."""

import sys
from collections.abc import Sequence

import matplotlib

from mne_singletrial._command.analysis import try_analysis
from mne_singletrial._command.inputs import find_people
from mne_singletrial._command.options import Parser
from mne_singletrial._command.output import Output, check_folder
from mne_singletrial._runtime import log_level, parallel_map


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str | None
        The arguments. None takes those of the process.

    Returns
    -------
    status : int
        0, or 1 if only some files failed. If all do, or an option is wrong, it exits
        with the status 2 and writes nothing. After Ctrl-C it is 130.
    """
    try:
        return _run(argv)
    except KeyboardInterrupt:
        print("\nInterrupted. Nothing was written.", file=sys.stderr)
        return 130


def _run(argv: Sequence[str] | None) -> int:
    parser = Parser()
    options = parser.read(argv)
    matplotlib.use("agg")
    failures = []
    level = "INFO" if sys.stderr.isatty() else "WARNING"
    try:
        check_folder(options.out)
        people = [*find_people(options).values()] if options.files else [None]
        names = [person.file if person else "Simulated N100" for person in people]
        inner, outer = (level, "WARNING") if len(people) == 1 else ("WARNING", level)
        output = Output(options)
        with log_level(outer):
            results = parallel_map(
                try_analysis,
                ((person, options, inner) for person in people),
                total=len(people),
                n_jobs=options.n_jobs if len(people) > 1 else 1,
                label="Analysing",
                unit="file",
            )
            lines = []
            for name, result in zip(names, results, strict=True):
                output.add(name, result)
                if isinstance(result, str):
                    failures.append(result if len(people) == 1 else f"{name}: {result}")
                    continue
                for caution in result.cautions:
                    print(f"warning: {name}: {caution}", file=sys.stderr)
                verdict = result.recovery.headline if result.recovery else ""
                lines.append(f"{name}: {len(result.epochs)} trials. {verdict}")
        if not output.tables:
            parser.error(
                failures[0] if len(people) == 1 else f"Every file failed. {failures[0]}"
            )
        table, report = output.save()
    except (ValueError, OSError) as error:
        parser.error(str(error))
    for failure in failures:
        print(f"error: {' '.join(failure.split())}", file=sys.stderr)
    print(*lines, f"Table:  {table}", f"Report: {report}", sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
