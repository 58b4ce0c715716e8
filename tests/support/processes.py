"""Commands of ours as real processes, and every process that descends from them."""

import os
import signal
import subprocess
import sys
import uuid
from contextlib import suppress

import psutil

ROLLFORWARD = [sys.executable, "-m", "rollforward_server._cli"]
_FAMILY = "TEST_PROCESS_FAMILY"


def environment(**settings):
    """This process's, with the given settings in place of the developer's own."""
    kept = {name: text for name, text in os.environ.items() if not name.startswith("ROLLFORWARD_")}
    given = {name: value for name, value in settings.items() if value is not None}
    return kept | {f"ROLLFORWARD_{name.upper()}": str(value) for name, value in given.items()}


def rollforward(*words, env=None, **options):
    """Run a command to its end."""
    command = [*ROLLFORWARD, *map(str, words)]
    env = env or environment()
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=280, **options)


class Family:
    """Marks processes through their environment, which finds them even after their parent died."""

    def __init__(self):
        self._mark = str(uuid.uuid4())
        self._started, self._watchers = [], []

    def start(self, command, env, log, **options):
        with log.open("ab") as output:
            process = subprocess.Popen(
                list(map(str, command)),
                env=env | {_FAMILY: self._mark},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                **options,
            )
        self._started.append(process)
        # A time-out may kill the test itself. The pipe then closes, and this shell tidies up.
        watch = ["/bin/sh", "-c", f"read line; kill -TERM {process.pid}"]
        self._watchers.append(
            subprocess.Popen(watch, stdin=subprocess.PIPE, start_new_session=True)
        )
        return process

    def members(self, *words):
        """The live ones with all these words among their arguments; no shell, if any are given."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get(_FAMILY) != self._mark:
                    continue
                arguments = process.cmdline()
                is_shell = arguments[:1] == ["/bin/sh"]
                text = " ".join(arguments).split()
                if not words or (not is_shell and all(word in text for word in words)):
                    found.append(process)
        return found

    def kill(self):
        while self._watchers:
            with self._watchers.pop() as watcher:
                watcher.kill()
        # Redis overwrites its environment with its title, and so is not among the members.
        for process in self._started:
            process.kill()
            process.wait()
        for process in self.members():
            with suppress(psutil.Error):
                process.send_signal(signal.SIGKILL)
