"""Reflection times by shooting beside Fermat's principle on eikonalfm's tables, and a whole inversion."""

from harness import BENCH, PYTHON, measure, report, sh


def run(small: bool) -> None:
    shots = 1000 if small else 50
    sh(
        f"""awk 'BEGIN {{ print "# reflector x z"; for (n = 1; n <= 7; n++) for (x = 0; x <= 6000; x += 25)
            print n, x, 320 * n * (1 - 0.06 * exp(-((x - 3000) / 1600) ^ 2)) }}' > reflectors.txt
        model="tomo-model --extent 0 6000 0 2500 --cell 25 --velocity 1550"
        $model --gradient 0.65 --anomaly 3000 1100 1200 500 -15 --smooth 200 100 > true.nc
        $model --gradient 0.85 > start.nc
        tomo-picks --reflectors reflectors.txt --offsets 100 2500 --spacing 100 --shot-spacing {shots} --mute 1.6 |
            raytrace --model true.nc --reflectors reflectors.txt --noise 0.001 > picks.txt"""
    )
    count = sh("grep -vc '^#' picks.txt").strip()
    ours = measure("raytrace --threads 1 --model true.nc --reflectors reflectors.txt picks.txt > times.txt")
    theirs = measure(f"{PYTHON} {BENCH}/peers/eikonalfm_reflections.py true.nc reflectors.txt picks.txt > times.txt")
    report(f"`raytrace`, {count} reflections", ours.cpu, "eikonalfm's tables, without rays", theirs.cpu)
    whole = measure("tomo-cg --threads 1 --start start.nc --reflectors reflectors.txt picks.txt > model.nc", repeats=1)
    report("`tomo-cg` on them", whole.cpu, "one pass of those tables", theirs.cpu, note=f"{whole.megabytes:.0f} MB")
