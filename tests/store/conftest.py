from uuid import uuid4

import pytest

from ..s3_server import s3_server


@pytest.fixture(scope="package")
def s3_options():
    with s3_server() as options:
        yield options


@pytest.fixture
def s3(s3_options):
    """Another client of the server, which sees the objects as they are."""
    import s3fs

    return s3fs.S3FileSystem(**s3_options, use_listings_cache=False)


@pytest.fixture
def bucket(s3):
    """The name of a new, empty bucket."""
    s3.mkdir(name := uuid4().hex)
    return name
