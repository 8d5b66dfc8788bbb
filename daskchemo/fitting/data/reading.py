"""Telling the form of measured data, and handing them to that form's reader."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...case.files import Request
from ...case.files.delimited import read_sheet
from ...case.files.readers import NETCDF_MARKS, TIFF_MARKS
from ...case.values import is_number
from ...compute.arrays import Array
from ...errors import InputError
from . import kymograph, labelled, tidy
from .points import Points, Wanted, checked

_MOST_MB = 256  # of text


def read_points(data: Any, sigma: Any, wanted: Wanted) -> Points:
    """From a DataArray, a Dataset or a file. A `sigma` takes the place of any in the data."""
    if isinstance(data, xr.DataArray):
        points = labelled.from_array(data, wanted)
    elif isinstance(data, xr.Dataset):
        points = labelled.from_dataset(data, wanted)
    elif isinstance(data, str | os.PathLike):
        wanted = wanted._replace(label=f"data = '{Path(data).expanduser()}'")
        points = _from_file(Path(data).expanduser(), wanted)
    else:
        raise wanted.refusal(
            f"is a {type(data).__name__}, which does not say its times and places; give a "
            "DataArray with coordinates, a file, or a list of (data, keys) pairs"
        )
    if sigma is not None:
        points = points._replace(sigma=_noise(sigma, data, points, wanted))
    return checked(points, wanted)


def _from_file(path: Path, wanted: Wanted) -> Points:
    request = Request(path, "data", wanted.axes, signed=True)
    try:
        with path.open("rb") as file:
            head = file.read(8)
    except OSError as error:
        raise InputError(f"cannot read data {path}: {error.strerror}; check the path") from None
    try:
        if head.startswith(NETCDF_MARKS):
            return labelled.from_netcdf(path, head, wanted)
        if head.startswith(TIFF_MARKS):
            from . import stack  # tifffile is slow to import

            return stack.read(path, request, wanted)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own ways to meet a damaged file
        raise wanted.refusal(f"is damaged or cut short ({error}); save it again") from None
    if head.startswith((b"\x93NUMPY", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"\x80")):
        raise wanted.refusal(
            "is not a table, a kymograph, NetCDF or a TIFF; save it as one of those"
        )
    return _from_text(request, wanted)


def _from_text(request: Request, wanted: Wanted) -> Points:
    sheet = read_sheet(request, _MOST_MB, every_frame=True)
    if not sheet.rows:
        raise wanted.refusal(
            "has no line with two plain numbers; give times as numbers since the start, and values"
        )
    names = [] if kymograph.has_named_columns(sheet) else tidy.header_of(sheet)
    width = max(len(row.cells) for row in sheet.rows)
    if not (names or sheet.headings or wanted.axes) and width == 2:
        names = ["time", "value"]
    # A title above a kymograph may hold the word time.
    if names and (len(wanted.axes) != 1 or width <= 2 * len(names)):
        return tidy.read(sheet, names, request, wanted)
    if len(wanted.axes) == 1:
        return kymograph.read(sheet, request, wanted)
    raise wanted.refusal(
        f"has no header with a column named time; add one that names "
        f"{', '.join(['time', *wanted.axes])} and value"
    )


def _noise(sigma: Any, data: Any, points: Points, wanted: Wanted) -> Array:
    """From one number, an array like the data, or a DataArray over some of their coordinates."""
    if isinstance(sigma, np.ndarray) and sigma.shape == getattr(data, "shape", None):
        return np.asarray(sigma, float).ravel()
    if isinstance(sigma, xr.DataArray) and sigma.ndim:
        at = {name: xr.DataArray(own) for name, own in points.coordinates.items()}
        try:
            found = sigma.sel({str(name): at[str(name)] for name in sigma.dims})
        except (KeyError, ValueError):
            raise InputError(
                f"sigma is over {sigma.dims}, and lacks some points of {wanted.label}; give it "
                "the data's own coordinates"
            ) from None
        return np.asarray(found.values, float)
    number: Any = np.asarray(sigma).tolist() if np.ndim(sigma) == 0 else None
    if not (is_number(number) and number > 0):
        raise InputError(
            f"sigma = {str(sigma)[:40]} is not valid: use a number above 0, a DataArray like the "
            "data, or a list with one of those for each experiment"
        )
    return np.full(len(points.values), float(number))
