"""Redraws docs/pictures from the commands of the pages that show them: `python scripts/pictures.py [PAGE ...]`."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"

for page in map(Path, sys.argv[1:] or sorted(DOCS.glob("*.md"))):
    text = page.read_text()
    if pictures := re.findall(r"\]\(pictures/(.*?)\)", text):
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "flows").symlink_to(DOCS.parent / "flows")
            commands = "\n".join(re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S))
            subprocess.run(
                ["bash", "-eo", "pipefail", "-c", commands], cwd=scratch, check=True, stdout=subprocess.DEVNULL
            )
            for name in pictures:
                shutil.copy(Path(scratch, name), DOCS / "pictures")
