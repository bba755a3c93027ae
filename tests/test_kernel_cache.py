"""Compiled kernels are found again, wherever they had to be kept, and never outlive their source."""

import os
import shutil
from pathlib import Path

import pytest

import geofilters

CALLEE = "from geofilters._kernels import kernel\n@kernel\ndef part(x):\n    return {} * x\n"
CALLER = """from geofilters._kernels import kernel
from geofilters.callee import part
@kernel
def whole(x):
    return part(x) + 1
print(whole(10), "loaded" if whole.stats.cache_hits else "compiled")
"""
RUN = "PYTHONPATH=. python -B -c 'import geofilters.caller'"


@pytest.fixture
def package(sh):
    """A copy of the package's top level, with two kernels in two files."""
    copy = sh.folder / "geofilters"
    copy.mkdir()
    for module in Path(geofilters.__file__).parent.glob("*.py"):
        shutil.copy(module, copy)
    (copy / "callee.py").write_text(CALLEE.format(2))
    (copy / "caller.py").write_text(CALLER)
    return copy


def test_first_runs_at_once_a_changed_callee_and_a_damaged_file(sh, package):
    sh(f"{RUN} & {RUN}; wait $!")
    assert sh(RUN) == "21 loaded\n"
    (package / "callee.py").write_text(CALLEE.format(3))
    assert sh(RUN) == "31 compiled\n"
    files = list((package / "__pycache__/kernels").iterdir())
    assert len(files) == 2
    for file in files:
        file.write_bytes(file.read_bytes()[:-9])
    assert sh(RUN) == "31 compiled\n"


def test_an_install_and_a_home_that_cannot_be_written(sh, package):
    (package / "__pycache__").write_text("a file in the way stops even root")
    private = f"mkdir -p tmp; HOME=/dev/null XDG_CACHE_HOME= TMPDIR=$PWD/tmp {RUN}"
    assert sh(private) + sh(private) == "21 compiled\n21 loaded\n"
    (sh.folder / f"tmp/geofilters-{os.getuid()}").chmod(0o777)  # others could have put code there
    assert sh(private) == "21 compiled\n"
