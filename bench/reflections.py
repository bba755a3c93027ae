"""Reflection times by shooting beside Fermat's principle on eikonalfm's tables, and whole inversions."""

from harness import BENCH, PYTHON, measure, report, sh

TRACE = "raytrace --threads 1 --model true.nc --reflectors reflectors.txt picks.txt > times.txt"
INVERT = "tomo-cg --threads 1 --start start.nc --reflectors reflectors.txt picks.txt > model.nc"


def make_survey(length: int, small: bool) -> str:
    """Seven reflectors under a slow lens, shot along this many metres. Returns the number of picks."""
    sh(
        f"""awk 'BEGIN {{ print "# reflector x z"; for (n = 1; n <= 7; n++) for (x = 0; x <= {length}; x += 25)
            print n, x, 320 * n * (1 - 0.06 * exp(-((x - 3000) / 1600) ^ 2)) }}' > reflectors.txt
        model="tomo-model --extent 0 {length} 0 2500 --cell 25 --velocity 1550"
        $model --gradient 0.65 --anomaly 3000 1100 1200 500 -15 --smooth 200 100 > true.nc
        $model --gradient 0.85 > start.nc
        tomo-picks --reflectors reflectors.txt --offsets 100 2500 --spacing 100 --mute 1.6 \\
            --shot-spacing {1000 if small else 50} |
            raytrace --model true.nc --reflectors reflectors.txt --noise 0.001 > picks.txt"""
    )
    return sh("grep -vc '^#' picks.txt").strip()


def run(small: bool) -> None:
    count = make_survey(6000, small)
    ours, whole = measure(TRACE), measure(INVERT, repeats=1)
    theirs = measure(f"{PYTHON} {BENCH}/peers/eikonalfm_reflections.py true.nc reflectors.txt picks.txt > times.txt")
    report(f"`raytrace`, {count} reflections", ours.cpu, "the least sum of eikonalfm's tables", theirs.cpu)
    report("`tomo-cg` on them", whole.cpu, "one pass of those tables", theirs.cpu, note=f"{whole.megabytes:.0f} MB")


def growth(small: bool) -> None:
    counts, costs = [], []
    for length in (5000, 6000 if small else 42000):
        counts.append(make_survey(length, small))
        costs.append([measure(command, repeats=1) for command in (TRACE, INVERT)])
    for tool, usual, large in zip(("raytrace", "tomo-cg"), *costs):
        note = f"{usual.megabytes:.0f} MB, then {large.megabytes:.0f} MB"
        report(f"`{tool}`, {counts[0]} reflections", usual.cpu, f"{counts[1]} on a longer line", large.cpu, note=note)
