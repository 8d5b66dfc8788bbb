"""Stores on S3: folder markers, a bucket's root, and writes that are cut short."""

import gc

import pytest

import daskchemo
from daskchemo.store.files import Files

from ..helpers import assert_same_run, small
from ..near_cluster import cluster_of

TINY = small(cells=20, frames=1, scheme="parity1")


def mark_folders(s3, bucket, *keys):
    """As the "Create folder" button of a console does."""
    for key in keys:
        s3.call_s3("put_object", Bucket=bucket, Key=f"{key}/", Body=b"")


def test_an_empty_folder_takes_a_store(s3, s3_options, bucket, solve):
    url = f"s3://{bucket}/out.zarr"
    mark_folders(s3, bucket, "out.zarr")
    with pytest.raises(daskchemo.InputError, match="there is no store"):
        daskchemo.open(url, storage_options=s3_options)
    assert_same_run(solve(TINY), daskchemo.run(TINY, url, storage_options=s3_options))


def test_markers_are_not_files(s3, s3_options, bucket):
    files = Files.at(f"s3://{bucket}/top", s3_options)
    mark_folders(s3, bucket, "top", "top/a", "top/a/empty")
    s3.pipe_file(f"{bucket}/top/a_$folder$", b"")
    files.write("a/file", b"1")
    assert (files.names(), sorted(files.names("a"))) == (["a"], ["empty", "file"])
    assert files.walk() == ["a/file"]
    files.remove("a")
    assert files.names() == []


def test_an_object_is_not_taken_for_an_empty_folder(s3, s3_options, bucket):
    s3.pipe_file(f"{bucket}/notes", b"mine")
    with pytest.raises(daskchemo.InputError, match="is not a daskchemo store"):
        daskchemo.run(TINY, f"s3://{bucket}/notes", overwrite=True, storage_options=s3_options)
    assert s3.find(bucket) == [f"{bucket}/notes"]


def test_a_store_at_the_root_of_a_bucket_on_a_cluster(s3, s3_options, bucket, solve):
    with cluster_of(None) as client:
        run = daskchemo.run(TINY, f"s3://{bucket}/", client=client, storage_options=s3_options)
    assert_same_run(solve(TINY), run)
    names = [name.rpartition("/")[2] for name in s3.ls(bucket)]
    assert sorted(names) == ["diagnostics", "fields", "restart", "zarr.json"]


@pytest.mark.parametrize("megabytes", [1, pytest.param(60, marks=pytest.mark.long)])
@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_an_interrupted_write_leaves_the_old_object(s3, s3_options, bucket, error, megabytes):
    files = Files.at(f"s3://{bucket}/out.zarr", s3_options)
    files.write("piece", b"old")
    with pytest.raises(error), files.open_to_write("piece") as file:
        file.write(bytes(megabytes * 2**20))
        raise error
    del file
    gc.collect()
    assert files.read("piece") == b"old"
    assert s3.list_multipart_uploads(bucket) == []


def test_an_object_that_is_sent_in_parts_appears_at_the_end(s3_options, bucket, monkeypatch):
    monkeypatch.setattr("daskchemo.store.remote._SINGLE_UPLOAD_BYTES", 4)
    files = Files.at(f"s3://{bucket}/out.zarr", s3_options)
    with pytest.raises(KeyboardInterrupt), files.open_to_write("piece") as file:
        file.write(b"abcdef")
        raise KeyboardInterrupt
    with files.open_to_write("piece") as file:
        for part in (b"abc", b"def", b"ghi"):
            file.write(part)
        assert files.read("piece") is None
    assert files.read("piece") == b"abcdefghi"
