import configparser
import zipfile
from pathlib import Path

from geofilters.tools import TOOLS

ROOT = Path(__file__).resolve().parents[2]


def test_a_wheel_holds_every_module_tool_and_man_page(sh):
    sh(f"cp -r {ROOT}/{{lib,man,setup.cfg,pyproject.toml,README.md}} .")
    sh.says("python -m build --wheel --no-isolation")
    wheel = zipfile.ZipFile(next(Path("dist").glob("*.whl")))
    names = wheel.namelist()
    assert {str(path.relative_to(ROOT / "lib")) for path in ROOT.glob("lib/**/*.py")} <= set(names)
    assert not any("__pycache__" in name for name in names)
    pages = {name.partition("/share/man/")[2] for name in names} - {""}
    assert pages == {"man7/geofilters.7", *(f"man1/{tool}.1" for tool in TOOLS)}
    entries = configparser.ConfigParser()
    entries.read_string(wheel.read(next(name for name in names if name.endswith("entry_points.txt"))).decode())
    assert set(entries["console_scripts"]) == set(TOOLS)
