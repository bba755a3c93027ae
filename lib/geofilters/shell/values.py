"""The types of option values. Each refuses what is out of its range, and argparse adds the option's name."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Sequence


class InputFile(str):
    """A path that is read, or "-" for standard input. A history shows it as FILE."""


class OutputFile(str):
    """A path that is written, or "-" for standard output. It is checked before the work starts."""


def input_file(text: str) -> InputFile:
    return InputFile(text)


def output_file(text: str) -> OutputFile:
    if not text:
        raise ArgumentTypeError("the file name is empty")
    return OutputFile(text)


def number(low: float = -math.inf, high: float = math.inf) -> Callable[[str], float]:
    """A finite number from `low` to `high`."""
    return lambda text: _within(_finite(text), low, high)


def positive(high: float = math.inf) -> Callable[[str], float]:
    """A finite number above 0, up to `high`."""

    def convert(text: str) -> float:
        if (value := _finite(text)) <= 0:
            raise ArgumentTypeError(f"{text} is out of range: give a number above 0")
        return _within(value, -math.inf, high)

    return convert


def integer(low: float = -math.inf, high: float = math.inf) -> Callable[[str], int]:
    """A whole number from `low` to `high`."""

    def convert(text: str) -> int:
        if not (value := _finite(text)).is_integer():
            raise ArgumentTypeError(f"{text!r} is not a whole number")
        return int(_within(value, low, high))

    return convert


def byte_size(text: str) -> int:
    """A size such as 512M or 1.5G, in powers of 1024."""
    match = re.fullmatch(r"(\d{1,15}(?:\.\d*)?|\.\d+) ?([KMGT])(?:I?B)?", text.upper())
    if not match or not float(match[1]):
        raise ArgumentTypeError(f"{text!r} is not a size: write it like 512M or 2G")
    return int(float(match[1]) * 1024 ** (1 + "KMGT".index(match[2])))


def named_output(names: Sequence[str]) -> Callable[[str], tuple[str, OutputFile]]:
    """NAME=FILE, with NAME one of `names`."""

    def convert(text: str) -> tuple[str, OutputFile]:
        name, _, path = text.partition("=")
        if name not in names or not path:
            raise ArgumentTypeError(f"{text!r} is not NAME=FILE with NAME one of {', '.join(names)}")
        return name, OutputFile(path)

    return convert


def _finite(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number") from None
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def _within(value: float, low: float, high: float) -> float:
    if low <= value <= high:
        return value
    if math.isinf(low) or math.isinf(high):
        wanted = f"at most {high:g}" if value > high else f"at least {low:g}"
    else:
        wanted = f"{low:g} to {high:g}"
    raise ArgumentTypeError(f"{value:g} is out of range: give {wanted}")
