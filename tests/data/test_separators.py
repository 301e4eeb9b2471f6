import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfwork.data.readers.delimited import _shorten_separators


@pytest.mark.parametrize("sep", ["::", ", ", "¦", ":,:"])
@given(line=st.text("a:, ¦\n", max_size=12), repeats=st.sampled_from([1, 1, 1, 250_000]))
def test_a_long_separator_is_replaced_as_text_would_be(sep, line, repeats):
    plain = (f"{line}\n" * repeats + f"b{sep}c\n").encode()
    text = bytearray(plain)
    _shorten_separators(text, sep.encode())
    assert bytes(text) == plain.replace(sep.encode(), b"\x1f")
