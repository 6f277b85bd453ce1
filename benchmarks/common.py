"""Timing, reporting and the command line, shared by the benchmarks."""

import argparse
import os
import platform
import time
import tracemalloc
from importlib.metadata import version
from pathlib import Path


def seconds(function, repeats=3):
    """Return the shortest time of several calls, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes(function):
    """Return the most memory that a call allocates at one time."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def resident_megabytes():
    """Return this process's peak resident memory. Linux only; elsewhere NaN."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def report(name, value, *, at_least=None, at_most=None):
    """Print a figure beside its target."""
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    bounds = [f"{sign} {x:g}" for sign, x in ((">=", at_least), ("<=", at_most)) if x is not None]
    verdict = f"  (target {' and '.join(bounds)}: {'met' if met else 'MISSED'})" if bounds else ""
    print(f"{name}: {value:,.5g}{verdict}", flush=True)


def print_machine():
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "scipy", "scikit-learn", "pulp"))
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"{packages}"
    )


def run_parts(description, *parts):
    """Run the parts that the command line names, or all. Each gets the folder of data."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(by_name))
    parser.add_argument("--data", type=Path, default=Path("data"))
    arguments = parser.parse_args()
    print_machine()
    for name in arguments.parts:
        by_name[name](arguments.data)
