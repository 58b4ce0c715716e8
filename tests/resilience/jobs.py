"""Real MPI jobs. Starting one is slow, so each solves many scenarios."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from rollforward import Result
from rollforward._run import launch

SCRIPT = [sys.executable, "-P", str(Path(__file__).with_name("script.py"))]


@contextmanager
def started(command, log, **variables):
    subprocess.run(launch.prepare_command(), check=True)
    with log.open("ab") as output:
        job = subprocess.Popen(
            command,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        yield job
    finally:
        launch.stop_job(job.pid)
        job.wait()


class Batch:
    """The script's outcomes under this launcher, by scenario: a Result or a mistake's text."""

    def __init__(self, folder, launcher, scenarios, **variables):
        self.folder, self.log = folder, folder / "log"
        (folder / "scenarios.json").write_text(json.dumps(scenarios))
        with started([*launcher, *SCRIPT, str(folder)], self.log, **variables) as job:
            job.wait(240)

    def ranks_that_answered(self, name):
        return sorted(int(path.suffixes[0][1:]) for path in self.folder.glob(f"{name}.*.outcome"))

    def __getitem__(self, name):
        texts = {path.read_text() for path in self.folder.glob(f"{name}.*.outcome")}
        assert len(texts) == 1, f"all ranks must give one answer\n{self.log.read_text()}"
        outcome = json.loads(texts.pop())
        return outcome if isinstance(outcome, str) else Result.model_validate(outcome)
