"""Telling a file's format from its first bytes, and handing it to that format's reader."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from . import columns, matrix
from .delimited import read_sheet
from .field import Field, Request, check_shape, checked, from_page

_IMAGE_MARKS = {b"\x89PNG": "PNG", b"\xff\xd8\xff": "JPEG", b"GIF8": "GIF", b"RIFF": "WEBP"}
_IMAGE_SUFFIXES = {".bmp": "BMP", ".pgm": "PPM"}  # these begin with letters that a header could too
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # the last two are BigTIFF
NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_BINARY_SUFFIXES = (".npy", ".npz", ".nc", ".png", ".tif", ".tiff")


def read_field(request: Request) -> Field:
    """The density or the chemical that a file holds, over the axes that were asked for."""
    try:
        with request.path.open("rb") as file:
            head = file.read(8)
    except OSError as error:
        raise InputError(
            f"cannot read {request.key} {request.path}: {error.strerror}; check the path"
        ) from None
    try:
        field = _binary(request, head) or _text(request)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own ways to meet a damaged file
        raise request.refusal(f"is damaged or cut short ({error}); save it again") from None
    return checked(field, request)


def read_table(path: Path, key: str, signed: bool = False) -> list[tuple[float, float]]:
    """The (position, value) pairs of a CSV file, by position; values below 0 only if `signed`."""
    field = _text(Request(path, key, ("v",), signed))
    positions = np.asarray(field.axes[0].positions)
    return list(zip(positions.tolist(), field.values.tolist(), strict=True))


def _text(request: Request) -> Field:
    in_plane = len(request.axes) == 2
    sheet = read_sheet(request, megabytes=256 if in_plane else 64)
    if in_plane and not columns.lists_points(sheet, request):
        return matrix.read(sheet, request)
    return columns.read(sheet, request)


def _binary(request: Request, head: bytes) -> Field | None:
    """None for text. The libraries are slow to import, so only the one that is needed is."""
    suffix = request.path.suffix.lower()
    image = next((kind for mark, kind in _IMAGE_MARKS.items() if head.startswith(mark)), None)
    image = "TIFF" if head.startswith(TIFF_MARKS) else image or _IMAGE_SUFFIXES.get(suffix)
    is_array = head.startswith(b"\x93NUMPY")
    if head.startswith(NETCDF_MARKS):
        from . import netcdf

        return netcdf.read(request, head)
    if (image or is_array) and len(request.axes) == 1:
        raise request.refusal(
            f"is {'an image' if image else 'a bare array'}, which only "
            f'model.geometry = "plane" takes; give a table of {request.axes[0]} and {request.name}'
        )
    if is_array:
        return _saved_array(request)
    if image == "TIFF":
        from . import tiff

        return from_page(tiff.read(request))
    if image:
        from . import images

        return from_page(images.read(request, image))
    if head.startswith(b"\x80") or suffix in _BINARY_SUFFIXES:
        raise request.refusal(
            "is not a CSV, .npy, NetCDF or image file; pickles and archives are not read, so save "
            "one array with numpy.save"
        )
    return None


def _saved_array(request: Request) -> Field:
    try:
        found = np.load(request.path, mmap_mode="r", allow_pickle=False).squeeze()
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise request.refusal(
            "holds pickled objects, which are not read; save array.astype(float)"
        ) from None
    if found.dtype.kind not in "biuf":
        raise request.refusal(f"holds values of type {found.dtype}; save real numbers")
    check_shape(found.shape, request)
    return from_page(np.array(found))
