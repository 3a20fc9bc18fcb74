"""Files with a few slips in them, for the tests that no input ends in a traceback."""

import re

from hypothesis import strategies as st

_SLIPS = [
    *"{}[](),;:\"'-$@#012q",
    *["[]", "{}", '""', "null", "true", "NaN", "1e999", "-1", "0.5", "1/0", "pi"],
    *["", "\n", "\t", "\0", "é", "²", "9" * 30, '"\\ud800"', "[[1]]", '{"a": 1}'],
]


@st.composite
def damaged(draw, *texts):
    """Draw one of the texts as bytes, with up to three of its tokens replaced."""
    tokens = re.findall(r'"[^"\n]*"|[\w.]+|\s+|.', draw(st.sampled_from(texts)))
    for _ in range(draw(st.integers(1, 3))):
        tokens[draw(st.integers(0, len(tokens) - 1))] = draw(st.sampled_from(_SLIPS))
    return "".join(tokens).encode()
