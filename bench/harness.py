"""Measures whole processes, ours beside a peer's in the same run, and prints rows of a Markdown table."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

BENCH = Path(__file__).resolve().parent
PYTHON = sys.executable
ENVIRONMENT = os.environ | {
    "PATH": os.pathsep.join([str(Path(PYTHON).parent), str(BENCH.parent / "bin"), os.environ["PATH"]]),
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "NUMBA")},
}


class Cost(NamedTuple):
    """Seconds of all processes together, seconds on the clock, and the peak memory of the largest process."""

    cpu: float
    wall: float
    megabytes: float


def sh(command: str) -> str:
    """Run a command that is not measured, and return what it prints."""
    arguments = ["bash", "-e", "-o", "pipefail", "-c", command]
    return subprocess.run(arguments, env=ENVIRONMENT, check=True, stdout=subprocess.PIPE, text=True).stdout


def measure(command: str, repeats: int = 3) -> Cost:
    """The run that took the least CPU time."""
    # A child's peak memory starts from its parent's, so a small process stands between.
    arguments = [PYTHON, "-S", __file__, command]
    runs = (subprocess.check_output(arguments, env=ENVIRONMENT, text=True).split()[-3:] for _ in range(repeats))
    return min(Cost(*map(float, words)) for words in runs)


def report(work: str, ours: float, peer: str, theirs: float, unit: str = "s", note: str = "") -> None:
    """One row: our figure, the peer's, and theirs over ours."""
    print(f"| {work} | {ours:.3g} {unit} | {peer} | {theirs:.3g} {unit} | {theirs / ours:.2f} | {note} |", flush=True)


def real_data(name: str) -> Path | None:
    """A file under GEOFILTERS_DATA; without it, says that a row is left out."""
    path = Path(os.environ.get("GEOFILTERS_DATA", ""), name)
    if not path.is_file():
        print(f"left out: GEOFILTERS_DATA holds no {name}", file=sys.stderr)
    return path if path.is_file() else None


if __name__ == "__main__":
    import resource

    start = time.perf_counter()
    subprocess.run(["bash", "-e", "-o", "pipefail", "-c", sys.argv[1]], check=True, stdin=subprocess.DEVNULL)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print("\n", used.ru_utime + used.ru_stime, time.perf_counter() - start, used.ru_maxrss / 1024)
