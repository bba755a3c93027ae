"""Small damage to a valid file, as a hypothesis strategy."""

from hypothesis import strategies as st

_INSERTS = [
    b"\n",
    b" ",
    b",",
    b";",
    b"#",
    b'"',
    b"-",
    b"0",
    b"nan",
    b"1e999",
    b"99999999999",
    b"\xff\xff\xff\x7f",
    b"\0",
]


@st.composite
def mutated(draw, original):
    data = bytearray(original)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        piece = draw(st.sampled_from(_INSERTS) | st.binary(max_size=4))
        data[start : start + draw(st.sampled_from([0, 1, len(piece), len(piece), 20, len(data)]))] = piece
    return bytes(data)
