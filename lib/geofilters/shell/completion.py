"""Shell completion, made from the parsers by shtab."""

import argparse
from collections.abc import Sequence

from geofilters.shell import values
from geofilters.shell.parser import Parser

SHELLS = ("bash", "zsh")


def completion_script(parsers: Sequence[Parser], shell: str) -> str:
    """One script that completes every tool when it is sourced."""
    import shtab

    scripts = []
    for parser in parsers:
        plain = argparse.ArgumentParser(parser.prog, add_help=False)
        for action in parser.documented()._actions:
            if action.type in (values.input_file, values.output_file):
                action.complete = shtab.FILE  # type: ignore[attr-defined]
            plain._add_action(action)
        scripts.append(shtab.complete(plain, shell))
    return "\n".join(scripts)
