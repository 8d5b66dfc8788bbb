"""An S3 server on loopback."""

from contextlib import contextmanager


@contextmanager
def s3_server(*buckets):
    """Gives the storage options that reach it."""
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    options = {"key": "made-up", "secret": "made-up-too"}
    options["endpoint_url"] = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    options["client_kwargs"] = {"region_name": "eu-west-1"}
    for bucket in buckets:
        s3fs.S3FileSystem(**options).mkdir(bucket)
    try:
        yield options
    finally:
        server.stop()
