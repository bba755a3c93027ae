"""Writes SEG-Y and SU byte by byte, with none of the package's code, and reads them with segyio."""

import struct
from pathlib import Path

import numpy as np
import segyio

SHORT_FIELDS = {29, 71, 89, 109, 115, 117, 215}
TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}


def ibm_word(value, spare_digits=0):
    """`spare_digits` leading hexadecimal zeros make it unnormalised."""
    if value == 0:
        return 0
    exponent = int(np.floor(np.log2(abs(value)) / 4)) + 1 + spare_digits
    return (value < 0) << 31 | (exponent + 64) << 24 | int(abs(value) / 16.0**exponent * 2**24)


def sample_bytes(trace, code, order):
    if code == 1:
        return struct.pack(f"{order}{len(trace)}I", *(ibm_word(float(value)) for value in trace))
    if code == 4:
        return struct.pack(f"{order}{len(trace)}I", *(2 << 16 | int(v < 0) << 15 | int(abs(v) * 4) for v in trace))
    if code in (7, 15):
        return b"".join(int(v).to_bytes(3, "big" if order == ">" else "little", signed=code == 7) for v in trace)
    return np.asarray(trace).astype(order + TYPES[code]).tobytes()


def trace_bytes(samples, fields=None, order=">", code=5, extra=b""):
    """`fields` maps a header byte to a value, or to one for each trace."""
    fields = {29: 1, 115: samples.shape[1] % 65536, 117: 4000} | (fields or {})
    headers = np.zeros((len(samples), 240), np.uint8)
    for byte, values in fields.items():
        size = 2 if byte in SHORT_FIELDS else 4
        headers[:, byte - 1 : byte - 1 + size].view(f"{order}i{size}")[:, 0] = np.asarray(values).astype(np.int64)
    return b"".join(h.tobytes() + extra + sample_bytes(trace, code, order) for h, trace in zip(headers, samples))


def segy_bytes(
    samples, fields=None, order=">", code=5, binary=None, cards=(), encoding="cp037", between=b"", extra=b""
):
    """`binary` maps a byte of the file to a struct code and a value."""
    lines = [f"C{n + 1:2} {cards[n] if n < len(cards) else ''}".ljust(80) for n in range(40)]
    head = bytearray("".join(lines).encode(encoding) + bytes(400))
    defaults = {3217: ("H", 4000), 3221: ("H", samples.shape[1] % 65536), 3225: ("h", code)}
    for byte, (kind, value) in (defaults | (binary or {})).items():
        struct.pack_into(order + kind, head, byte - 1, value)
    return bytes(head) + between + trace_bytes(samples, fields, order, code, extra)


def cube_fields(inlines, crosslines, number_bytes=(189, 193), step=1):
    """Inline-sorted, with bins of 25 m east by 12.5 m north."""
    row, column = np.divmod(np.arange(inlines * crosslines), crosslines)
    numbers = dict(zip(number_bytes, (100 + step * row, 300 + step * column)))
    return numbers | {71: np.full(row.size, -10), 181: 4_000_000 + 250 * column, 185: 60_000_000 + 125 * row}


def chosen(fields, order):
    return {byte: np.asarray(values)[order] for byte, values in fields.items()}


def samples_of(path):
    with segyio.open(str(path), ignore_geometry=True) as file:
        return file.trace.raw[:]


def field_of(path, byte):
    with segyio.open(str(path), ignore_geometry=True) as file:
        return file.attributes(byte)[:]


def text_of(path):
    return Path(path).read_bytes()[:3200].decode("cp037")
