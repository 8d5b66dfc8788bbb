"""A TIFF: in the plane one picture for each time, and on one axis one row for each time.

Values are the pixels' own numbers. The pixels cover the domain, at the times of the case's frames.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from ...case.files import Request
from ...case.files.images import grey, upright
from ...compute.arrays import Array
from ...store.clock import frame_times
from .points import Points, Wanted, on_grid


def read(path: Path, request: Request, wanted: Wanted) -> Points:
    if not wanted.axes:
        raise wanted.refusal(f"is a picture, but {wanted.observed[0]} is a measure; give a table")
    with tifffile.TiffFile(path) as file:
        pictures = _pictures(file, request, wanted)
        interval = (file.imagej_metadata or {}).get("finterval")
    if len(wanted.axes) == 2:
        values = pictures[:, ::-1].swapaxes(1, 2)  # the first row is the top
    elif 1 in pictures.shape[:2]:
        values = pictures.reshape(-1, pictures.shape[-1])
    else:
        raise wanted.refusal(
            f'is a stack of {len(pictures)} pictures, which only model.geometry = "plane" takes; '
            "give one picture, with a row for each time"
        )
    coordinates = {"time": _times(len(values), interval, wanted)}
    for axis, count in zip(wanted.axes, values.shape[1:], strict=True):
        low, high = wanted.ends(axis)
        coordinates[axis] = low + (high - low) * (np.arange(count) + 0.5) / count
    return on_grid(coordinates, values)


def _pictures(file: Any, request: Request, wanted: Wanted) -> Array:
    """Over (picture, row, column). A program may save each picture as a series of its own."""
    series = [one for one in file.series if not one.keyframe.is_reduced]
    first, page = series[0], series[0].keyframe
    stacked = {
        a: n for a, n in zip(first.axes, first.shape, strict=True) if a not in "YXS" and n > 1
    }
    if len(stacked) > 1 or any(one.shape != first.shape for one in series):
        shapes = ", ".join(dict.fromkeys(f"{one.axes} {one.shape}" for one in series))
        raise wanted.refusal(
            f"holds several channels, slices or sizes of picture ({shapes[:80]}); save one over "
            "time"
        )
    if page.photometric not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE):
        raise wanted.refusal("does not have 0 for black; save it in grey, as MinIsBlack")
    if page.dtype.kind not in "biuf":
        raise wanted.refusal(f"holds values of type {page.dtype}; save real numbers")
    wanted.check_size(len(series) * math.prod(first.shape) / page.samplesperpixel)
    pictures = np.stack([one.asarray(maxworkers=1) for one in series])
    if len(series) * first.size // page.size < (file.imagej_metadata or {}).get("images", 0):
        raise wanted.refusal("is cut short; save it again")
    if "S" in first.axes:
        channels = np.moveaxis(pictures, 1 + first.axes.index("S"), -1)[..., :3]
        pictures = grey(channels, 1, 1.0, request)
    pictures = pictures.reshape(-1, page.imagelength, page.imagewidth).astype(float)
    if "GDAL_NODATA" in page.tags:
        pictures[pictures == page.nodata] = np.nan
    orientation = int(page.tags.valueof("Orientation", 1))
    return np.array([upright(picture, orientation) for picture in pictures])


def _times(count: int, interval: float | None, wanted: Wanted) -> Array:
    """Those that the case lists; or else its equal intervals, or ImageJ's, if they do not clash."""
    case = wanted.case
    stored, listed = frame_times({"case": case.as_dict()}), case.time.listed
    if listed is not None and len(listed) == count:
        return np.array(listed)
    own = None if not interval or listed is not None else interval * np.arange(count)
    if len(stored) == count and (own is None or np.allclose(own, stored, rtol=1e-4)):
        return stored
    if own is not None and len(stored) != count:
        return np.asarray(own, float)
    found = f"has {len(stored)} frames" if own is None else f"has frames {stored[1]:g} apart"
    apart = "" if own is None else f", {interval:g} apart"
    raise wanted.refusal(
        f"holds {count} times{apart}, and the case {found}; list the {count} times in time.frames"
    )
