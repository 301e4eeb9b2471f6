import os
from pathlib import Path

import pytest
from hypothesis import settings

import cfwork as cf

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("CFWORK_TEST_DATA")
    if not folder:
        pytest.skip("CFWORK_TEST_DATA does not name the folder of real rating data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def ml1m(real_data):
    return cf.load(real_data / "ml-1m" / "ratings.csv.gz")


@pytest.fixture(scope="session")
def sample():
    return cf.load("sample")
