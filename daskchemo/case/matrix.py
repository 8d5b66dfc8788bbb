"""A field in the plane from a file: CSV, .npy, NetCDF or a grey image.

A matrix with no coordinates is read as it looks on a page: its first row is the top, where y is
largest, and x rises along each row.
"""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from ..errors import InputError
from .matrix_text import parse_matrix
from .text import read_text

MOST_VALUES = 8192**2
_IMAGES = {
    b"\x89PNG": "PNG", b"\xff\xd8\xff": "JPEG", b"II*\0": "TIFF", b"MM\0*": "TIFF", b"GIF8": "GIF",
    b"RIFF": "WEBP",
}  # fmt: skip
_IMAGE_NAMES = {".bmp": "BMP", ".pgm": "PPM"}  # these begin with letters that a header could too
_TINT = 8  # of 255; a JPEG leaves this much colour in a grey picture


class Matrix(NamedTuple):
    """Values over (x, y), both rising. With no positions, they are equal cells over the domain."""

    values: Array
    x: Array | None = None
    y: Array | None = None


def read_matrix(path: Path, key: str, signed: bool = False) -> Matrix:
    """Values below 0 are refused unless `signed`."""
    where = f"{key} = '{path}'"
    try:
        with path.open("rb") as file:
            head = file.read(8)
    except OSError as error:
        raise InputError(f"cannot read {key} {path}: {error.strerror}; check the path") from None
    image = next((kind for mark, kind in _IMAGES.items() if head.startswith(mark)), None)
    image = image or _IMAGE_NAMES.get(path.suffix.lower())
    x = y = None
    try:
        if head.startswith(b"\x93NUMPY"):
            rows = _saved_array(path, where)
        elif head.startswith((b"CDF\x01", b"CDF\x02", b"\x89HDF")):
            name = key.split(".")[1] if key.startswith("chemicals.") else "rho"
            rows, x, y = _netcdf(path, where, name, "scipy" if b"CDF" in head else "h5netcdf")
        elif image:
            rows = _image(path, where, image)
        elif head.startswith(b"\x80") or path.suffix.lower() in (".npy", ".npz", ".nc", ".png"):
            raise InputError(
                f"{where} is not a CSV, .npy, NetCDF or image file; pickles and archives are not "
                "read, so save one array with numpy.save"
            )
        else:
            rows, x, y = parse_matrix(read_text(path, key, megabytes=256), where)
    except InputError:
        raise
    except Exception as error:  # each library has its own ways to meet a damaged file
        raise InputError(f"{where} is damaged or cut short ({error}); save it again") from None
    return _checked(np.asarray(rows, float), x, y, where, signed)


def _checked(rows: Array, x: Any, y: Any, where: str, signed: bool) -> Matrix:
    if (bad := ~(np.isfinite(rows) & (signed | (rows >= -1e-5 * np.abs(rows).max())))).any():
        bad = bad if np.isfinite(rows).all() else ~np.isfinite(rows)
        i, j = np.argwhere(bad)[0]
        place = f"row {i + 1}, column {j + 1}" if x is None else f"x = {x[j]:g}, y = {y[i]:g}"
        wanted = "finite" if signed else "finite and not negative"
        raise InputError(f"{where} holds {rows[i, j]:g} at {place}; make every value {wanted}")
    if x is None:
        return Matrix(rows[::-1].T)
    for name, positions in (("x", x), ("y", y)):
        if len(np.unique(positions)) < len(positions) or not np.isfinite(positions).all():
            raise InputError(f"{where} has a repeated or missing {name}; give each one once")
    return Matrix(rows[np.ix_(np.argsort(y), np.argsort(x))].T, np.sort(x), np.sort(y))


def _check_shape(shape: tuple[int, ...], kind: str, where: str) -> None:
    if len(shape) != 2 or min(shape) < 2 or kind not in "biuf":
        raise InputError(
            f"{where} holds an array of shape {shape}; save a matrix of real numbers, with at "
            "least two rows and two columns"
        )
    if shape[0] * shape[1] > MOST_VALUES:
        raise InputError(f"{where} is {shape[0]} × {shape[1]}, over the limit of 8192²; shrink it")


def _saved_array(path: Path, where: str) -> Any:
    try:
        found = np.load(path, mmap_mode="r", allow_pickle=False).squeeze()
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise InputError(
            f"{where} holds pickled objects, which are not read; save array.astype(float)"
        ) from None
    _check_shape(found.shape, found.dtype.kind, where)
    return np.array(found)


def _netcdf(path: Path, where: str, name: str, engine: str) -> tuple[Any, Any, Any]:
    """The variable of this name, or the only one over x and y; at its last time."""
    import xarray as xr  # slow to import

    with xr.open_dataset(path, engine=engine, decode_times=False) as dataset:
        fields = {str(word): field for word, field in dataset.data_vars.items() if field.ndim > 1}
        if name not in fields and len(fields) != 1:
            raise InputError(
                f"{where} has the fields {list(fields)[:10]}; name one {name}, or keep only one"
            )
        field = fields[name] if name in fields else next(iter(fields.values()))
        field = field.rename({d: str(d).lower() for d in field.dims if d in ("X", "Y")})
        field = field.isel(time=-1, missing_dims="ignore").squeeze()
        _check_shape(field.shape, field.dtype.kind, where)
        if set(field.dims) != {"x", "y"}:
            raise InputError(f"{where} has the dimensions {field.dims}; name them x and y")
        rows = field.transpose("y", "x").values
        if "x" in field.coords and "y" in field.coords:
            return rows, field.x.values.astype(float), field.y.values.astype(float)
        return rows[::-1], None, None


def _image(path: Path, where: str, kind: str) -> Array:
    """Black is 0 and white is 1. What is transparent is black."""
    from PIL import Image, ImageOps

    with warnings.catch_warnings(action="ignore"), Image.open(path, formats=[kind]) as stored:
        _check_shape(stored.size[::-1], "f", where)
        image = ImageOps.exif_transpose(stored) or stored
        if image.mode == "F" or image.mode.startswith("I"):
            return np.asarray(image, float) / (1 if image.mode == "F" else 2**16 - 1)
        pixels = np.asarray(image.convert("RGBA"))
    colours, opacity = pixels[..., :3], pixels[..., 3]
    if np.ptp(colours, axis=-1)[opacity > 0].max(initial=0) > _TINT:
        raise InputError(f"{where} is in colour, which gives no one density; save it in grey")
    return colours.mean(axis=-1) * opacity / 255**2
