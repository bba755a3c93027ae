import os
from pathlib import Path

import pytest

FLOWS = Path(__file__).resolve().parents[2] / "flows"
MAKE = "env -u MAKEFLAGS -u MAKELEVEL -u MFLAGS make"


@pytest.mark.parametrize("flow", sorted(path.name for path in FLOWS.iterdir() if path.name != "cron"))
def test_a_flow_draws_its_pictures_in_parallel_and_only_once(flow, sh):
    sh(f"{MAKE} -j2 -f {FLOWS}/{flow}/Makefile")
    pictures = list(sh.folder.glob("*.png"))
    assert pictures and all(picture.read_bytes().startswith(b"\x89PNG") for picture in pictures)
    sh(f"{MAKE} --question -f {FLOWS}/{flow}/Makefile")


def test_a_failed_flow_leaves_no_result(sh):
    assert sh.attempt(f"echo prose > bad.sgy; {MAKE} -k -f {FLOWS}/faults/Makefile STACK=bad.sgy").returncode
    assert os.listdir() == ["bad.sgy"]


def test_cron_is_quiet_waits_for_files_and_the_lock_and_reports_a_failure_once(sh):
    cron = f"{MAKE} -f {FLOWS}/cron/Makefile"
    sh("mkdir -p inbox/faults; cd inbox; sgy-synth --size 1 60 60 | tee old.sgy > new.sgy; touch -d -1hour old.sgy")
    assert sh(f"flock inbox/faults/.lock {cron}; ls inbox/faults") == ""
    assert sh(f"{cron}; cd inbox/faults; ls *.sgy") == "old.sgy\n"
    failed = sh.attempt(f"echo prose > inbox/bad.sgy; touch -d -1hour inbox/*.sgy; {cron}")
    assert failed.returncode and "bad.sgy is not SEG-Y" in failed.stderr
    assert sh(f"{cron}; cd inbox/faults; ls *.sgy") == "new.sgy\nold.sgy\n"
