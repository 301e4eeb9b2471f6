"""Random ratings, and writers for the layouts and forms in which people keep them."""

import csv
import io

import pandas as pd
from hypothesis import strategies as st

from cfwork.data.ids import key_of

NUMBERS = st.integers(1, 10**6)
WESTERN_IDS = st.one_of(
    NUMBERS.map(str),
    st.sampled_from(["007", "07", "7", "NA", "null", "José", "Zoë", "Ann Lee", str(2**70), "1e5"]),
    st.sampled_from(["O'Hara", 'the "best"', "a,b", "a;b", "a|b", "€5"]),
    st.text("abXY019_-", min_size=1, max_size=6).filter(lambda text: text != "-0"),
)
PLAIN_IDS = st.from_regex(r"[a-cX-Z0-9][a-c0-9]{0,5}", fullmatch=True)
SCALES = [[1, 2, 3, 4, 5], [0.5, 1, 2.5, 4.5], [-9.95, -0.29, 0, 8.5], [-1, 1], [0, 7, 10]]


@st.composite
def triples(draw, ids=NUMBERS):
    pairs = draw(st.lists(st.tuples(ids, ids), min_size=2, max_size=12, unique=True))
    scale = st.sampled_from(draw(st.sampled_from(SCALES)))
    return [(user, item, float(draw(scale))) for user, item in pairs]


def frame(rows):
    return pd.DataFrame(rows, columns=["user", "item", "rating"])


def as_set(rows):
    return {(key_of(user), key_of(item), rating) for user, item, rating in rows}


def rows_of(ratings):
    return list(ratings.to_frame().itertuples(index=False, name=None))


def delimited(rows, sep=",", end="\n", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=sep, lineterminator=end, quoting=quoting).writerows(rows)
    return text.getvalue()
