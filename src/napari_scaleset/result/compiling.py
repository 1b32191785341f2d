"""Every kernel is compiled ahead of its use, in other processes that fill the cache.

numba compiles one kernel at a time in a process. A build never queues behind these: it compiles
what it needs itself, and waits only for a kernel that one of them has already begun.
"""

import contextlib
import gc
import json
import os
import subprocess
import sys
import threading
from collections import deque
from pathlib import Path

import llvmlite.binding
import psutil

from ..features import resolve
from ..method.settings import OPTIONS, Settings
from ..runtime.cache import find_folder
from ..runtime.messages import listening

Task = tuple[str | None, ...]  # the name of a function, and its arguments
_MERGING = "method.warming:warm_merging"


def list_tasks(first: Settings) -> list[Task]:
    """List all tasks, beginning with the two that give a build with these settings."""
    tasks: list[Task] = [(_MERGING, first.heuristic, first.energy), ("result.warming:warm_leaves",)]
    presets = (first.preset, None, *OPTIONS["preset"].choices)
    for energy in ("mumford-shah", "boundary", "contrast"):
        tasks += [(_MERGING, heuristic, energy) for heuristic in OPTIONS["heuristic"].choices]
        tasks += [("result.warming:warm_refining", energy)] * (energy != "contrast")
        tasks += [("result.warming:warm_preset", name) for name in presets if energy == "boundary"]
    return list(dict.fromkeys(tasks))


def _find_marker() -> Path | None:
    """Find the file which says that all is compiled, for these sources and this processor."""
    folder = None if getattr(sys, "frozen", False) else find_folder("")
    return folder and folder.with_name(f"{folder.name}-{llvmlite.binding.get_host_cpu_name()}.done")


def is_needed() -> bool:
    """Tell whether there is anything left to compile, and a cache to put it in."""
    return (marker := _find_marker()) is not None and not marker.exists()


class Compiler:
    """Workers that take tasks from both ends of one queue.

    Neighbouring tasks share helpers, which are not cached, so one worker should do them.
    """

    def __init__(self, first: Settings, workers: int, polite: bool) -> None:
        self._waiting = deque(list_tasks(first))
        self.total, self.finished, self.errors = len(self._waiting), list[Task](), list[str]()
        command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
        # The first worker has the longest task of the first build, so the others give way to it.
        niceness = [5, *[19] * (workers - 1)] if polite else [0] * workers
        self._processes = [
            subprocess.Popen(
                [*command, str(each)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            for each in niceness[: self.total]
        ]
        self._threads = [
            threading.Thread(
                target=self._feed, args=(each, n % 2, self._waiting.popleft()), daemon=True
            )
            for n, each in enumerate(self._processes)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def running(self) -> bool:
        return any(each.is_alive() for each in self._threads)

    def hurry(self, settings: Settings) -> None:
        """Put the tasks of these settings next."""
        for task in list_tasks(settings)[1::-1]:
            with contextlib.suppress(ValueError):  # it has begun
                self._waiting.remove(task)
                self._waiting.appendleft(task)

    def stop(self) -> None:
        self._waiting.clear()
        for process in self._processes:
            process.kill()

    def _feed(self, process: subprocess.Popen, from_end: bool, task: Task) -> None:
        assert process.stdin is not None and process.stdout is not None
        with contextlib.suppress(IndexError, OSError), process:
            while True:
                print(json.dumps(task), file=process.stdin, flush=True)
                if error := json.loads(process.stdout.readline() or '"The process ended."'):
                    return self.errors.append(error)
                self.finished.append(task)
                if len(self.finished) == self.total and (marker := _find_marker()):
                    marker.touch()
                task = self._waiting.pop() if from_end else self._waiting.popleft()


def _work(parent: int, niceness: int) -> None:
    """Do the tasks that arrive on standard input, and end at once if the parent does."""

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
        os._exit(0)

    if niceness:
        with contextlib.suppress(psutil.AccessDenied):  # its priority is lower already
            psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", niceness))
    threading.Thread(target=watch, daemon=True).start()
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        (name, *arguments), error = json.loads(line), ""
        try:
            with listening(lambda message: None):
                resolve(name)(*arguments)
        except Exception as failure:
            error = repr(failure)
        print(json.dumps(error), file=answers, flush=True)
        gc.collect(0)


if __name__ == "__main__":
    gc.disable()  # the compiler makes many objects, and looking through them costs a fifteenth
    _work(*map(int, sys.argv[1:]))
