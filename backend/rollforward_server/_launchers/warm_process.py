"""A solver process that stays for the next run, so that only the first pays for the imports.

It reads one folder a line from standard input, and writes an empty line whenever it is free.
When its worker dies, it finishes the run in hand and then finds its input closed.
"""

import gc
import json
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rollforward._facade.jobs import RunFolder, load_solver
from rollforward_server._launchers.job import EXIT_FILE


@contextmanager
def _output_to(log: Path) -> Iterator[None]:
    own = os.dup(2)
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(own, 1)
        os.dup2(own, 2)
        os.close(own)


def _run(folder: RunFolder, solve: Callable[[RunFolder], None]) -> None:
    status = 0
    with _output_to(folder.log):
        try:
            solve(folder)
        except Exception:
            traceback.print_exc()
            status = 1
    gc.collect()
    (folder.path / EXIT_FILE).write_text(f"{status}\n")


def main() -> None:
    answers = os.dup(1)
    os.dup2(2, 1)
    run_here = load_solver()
    gc.freeze()  # The collection after each run then skips all that the imports made.
    while True:
        with suppress(BrokenPipeError):  # A worker may have handed us a run before it died.
            os.write(answers, b"\n")
        if not (line := sys.stdin.readline()):
            return
        _run(RunFolder(Path(json.loads(line))), run_here)


if __name__ == "__main__":
    main()
