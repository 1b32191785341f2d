"""Timing and memory, measured so that a noisy machine treats all sides alike."""

import gc
import multiprocessing
import os
import platform
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import psutil


def best_times(jobs: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """Each job's shortest time in seconds. The jobs take turns."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def resident_bytes(job: Callable[[], Any]) -> tuple[int, int]:
    """This process's resident memory before the job, and at its peak."""
    gc.collect()
    process = psutil.Process()
    before = process.memory_info().rss
    if platform.system() == "Linux":
        with open("/proc/self/clear_refs", "w") as file:
            file.write("5")  # resets the kernel's own record of the peak
        job()
        with open("/proc/self/status") as file:
            line = next(line for line in file if line.startswith("VmHWM"))
        return before, int(line.split()[1]) * 1024
    seen, done = [before], threading.Event()

    def watch() -> None:
        while not done.wait(0.002):
            seen.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    job()
    done.set()
    return before, max(seen)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def print_machine() -> None:
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.platform()}, {os.cpu_count()} cores, {memory:.0f} GiB")
