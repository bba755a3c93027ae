"""Runs the benchmarks: `python bench/run.py [--small] [SUBJECT ...]`.

Each subject is a module here with `run(small)`, which works in an empty folder. `--small` only shows that they run.
"""

import contextlib
import importlib
import sys
import tempfile

SUBJECTS = ("seismic", "traveltime", "magnetic", "growth")

if __name__ == "__main__":
    print("| Work | Ours | Beside | Theirs | Ratio | |\n|---|---|---|---|---|---|", flush=True)
    for subject in [word for word in sys.argv[1:] if word != "--small"] or SUBJECTS:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            importlib.import_module(subject).run(small="--small" in sys.argv)
