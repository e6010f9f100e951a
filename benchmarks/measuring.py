"""What the benchmarks share: where the data is, clocks, and tables."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

# On Linux a child's peak memory starts at its parent's, so a small process stands in between.
_MEASURER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print("", time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
sys.exit(status)
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    output: str


def data(name: str) -> Path:
    """A database's folder under ``MLPLATFORM_DATA``."""
    folder = Path(os.environ.get("MLPLATFORM_DATA", "data")) / name
    if not folder.exists():
        sys.exit(f"{folder} is missing. Set MLPLATFORM_DATA to the folder that holds {name}.")
    return folder


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of ``repeats`` calls on one thread, after one that compiles and warms up."""
    work()
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return min(times)


def process_cost(*arguments: object) -> Cost:
    """Run Python with ``arguments`` in a new process. The peak is that of its largest single process."""
    command = [sys.executable, "-S", "-c", _MEASURER, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, arguments))} failed:\n{done.stderr}")
    wall_s, cpu_s, peak = map(float, done.stderr.split()[-3:])
    return Cost(wall_s, cpu_s, peak / (2**20 if sys.platform == "darwin" else 2**10), done.stdout)


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, a row as soon as it is ready."""
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def run(**parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or all of them."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(parts)}")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(parts)}")
    for name in chosen:
        parts[name]()
