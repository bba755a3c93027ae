"""mag-grid beside harmonica's gradient-boosted equivalent sources, and on larger surveys."""

import math
from pathlib import Path

from harness import BENCH, PYTHON, measure, real_data, report, sh
from magnetic import make_map


def fly(name: str, bodies: int) -> None:
    """Draped lines 200 m apart over a square of `bodies` times 25 square kilometres, in NAME-lines.txt."""
    make_map(name, bodies, 500)
    side = 5000 * round(bodies**0.5)
    places = ((x, y) for x in range(0, side + 1, 200) for y in range(0, side + 1, 10))
    rows = (f"{x} {y} {-80 - 60 * math.sin(x / 1300) * math.cos(y / 900):.1f}\n" for x, y in places)
    Path("places.txt").write_text("# x y z\n" + "".join(rows))
    sh(f"mag-forward --field 30 5 --noise 1 --data places.txt {name}.txt > {name}-lines.txt")


def error(name: str, grid: str) -> str:
    """The scatter of a grid about the true field."""
    sh(f"mag-forward --field 30 5 --data {grid} {name}.txt > true.nc")
    values = "(xarray.load_dataset(path).anomaly for path in sys.argv[1:])"
    return sh(
        f"{PYTHON} -c 'import sys, xarray; a, b = {values}; print(round(float((a - b).std()), 2))' {grid} true.nc"
    )


def run(small: bool) -> None:
    count = 1 if small else 4
    fly("usual", count)
    ours = measure("mag-grid --threads 1 usual-lines.txt > ours.nc", repeats=1)
    theirs = measure(f"{PYTHON} {BENCH}/peers/harmonica_grid.py usual-lines.txt ours.nc theirs.nc", repeats=1)
    note = f"error {error('usual', 'ours.nc').strip()} nT beside {error('usual', 'theirs.nc').strip()}"
    report(f"`mag-grid`, {25 * count} square km of lines", ours.cpu, "harmonica", theirs.cpu, note=note)
    if small:
        return
    fly("large", 9 * count)
    large = measure("mag-grid --threads 1 large-lines.txt > large.nc", repeats=1)
    note = f"{ours.megabytes:.0f} MB, then {large.megabytes:.0f} MB"
    report("`mag-grid`, the same", ours.cpu, "nine times the area", large.cpu, note=note)
    if osborne := real_data("magnetic/osborne-magnetic.csv.xz"):
        whole = measure(f"mag-grid {osborne} > osborne.nc", repeats=1)
        note = f"{whole.megabytes:.0f} MB"
        report(
            "`mag-grid`, 991,000 readings at Osborne, on the clock", whole.wall, "its CPU time", whole.cpu, note=note
        )
