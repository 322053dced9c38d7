"""Measure every trial in files of epochs, and write a table and a report."""

import sys
from collections.abc import Sequence
from pathlib import Path

import matplotlib

from mne_singletrial._command.analysis import try_analysis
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
    files, failures = options.files or [None], []
    level = "INFO" if sys.stderr.isatty() else "WARNING"
    inner, outer = (level, "WARNING") if len(files) == 1 else ("WARNING", level)
    try:
        check_folder(options.out)
        output = Output(options)
        with log_level(outer):
            results = parallel_map(
                try_analysis,
                ((path, options, inner) for path in files),
                total=len(files),
                n_jobs=options.n_jobs if len(files) > 1 else 1,
                label="Analysing",
                unit="file",
            )
            lines = []
            for name, result in zip(_names(options.files), results, strict=True):
                output.add(name, result)
                if isinstance(result, str):
                    failures.append(result if len(files) == 1 else f"{name}: {result}")
                    continue
                for caution in result.cautions:
                    print(f"warning: {name}: {caution}", file=sys.stderr)
                verdict = result.recovery.headline if result.recovery else ""
                lines.append(f"{name}: {len(result.epochs)} trials. {verdict}")
        if not output.tables:
            parser.error(
                failures[0] if len(files) == 1 else f"Every file failed. {failures[0]}"
            )
        table, report = output.save()
    except (ValueError, OSError) as error:
        parser.error(str(error))
    for failure in failures:
        print(f"error: {' '.join(failure.split())}", file=sys.stderr)
    print(*lines, f"Table:  {table}", f"Report: {report}", sep="\n")
    return 1 if failures else 0


def _names(files: list[Path]) -> list[str]:
    """Return the files' own names, or their paths if two have the same."""
    names = [path.name for path in files] or ["Simulated N100"]
    return names if len(set(names)) == len(names) else [str(path) for path in files]


if __name__ == "__main__":
    sys.exit(main())
