"""A grey picture as rows of values: black is 0, white is 1, and what is transparent is black."""

import warnings
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from ...compute.arrays import Array
from .field import Request, check_shape

_TINT = 8 / 255  # a JPEG leaves this much colour in a grey picture
_ORIENTATION = 274  # the tag, in TIFF and in Exif


def read(request: Request, kind: str) -> Array:
    """Any format but TIFF, by Pillow's name for it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            stored = Image.open(request.path, formats=[kind])
    except Image.DecompressionBombError:
        raise request.refusal("is over the limit of 8192² values; shrink it") from None
    with stored:
        check_shape(stored.size[::-1], request)
        if kind != "JPEG":  # a camera's further pictures are previews
            refuse_a_stack(getattr(stored, "n_frames", 1), request)
        if kind == "PNG" and _is_deep_png(request):
            pixels = _deep_png(request)
            return upright(pixels, stored.getexif().get(_ORIENTATION, 1))
        image = ImageOps.exif_transpose(stored) or stored
        if image.mode == "F" or image.mode.startswith("I"):
            return np.asarray(image, float) / (1 if image.mode == "F" else 2**16 - 1)
        pixels = np.asarray(image.convert("RGBA"))
    return grey(pixels[..., :3], 255, pixels[..., 3] / 255, request)


def _is_deep_png(request: Request) -> bool:
    with request.path.open("rb") as file:
        return file.read(25)[-1] == 16  # the bits of a sample, in the header


def _deep_png(request: Request) -> Array:
    """Pillow would cut 16 bits to 8, if there are channels of colour or opacity."""
    import imagecodecs

    pixels, white = np.atleast_3d(imagecodecs.png_decode(request.path.read_bytes())), 2**16 - 1
    if pixels.shape[-1] in (2, 4):
        return grey(pixels[..., :-1], white, pixels[..., -1] / white, request)
    return grey(pixels, white, 1.0, request)


def refuse_a_stack(count: int, request: Request) -> None:
    if count > 1:
        raise request.refusal(
            f"is a stack of {count} pictures (pages, frames or channels), which gives no one "
            "field; save the one you want in a file of its own"
        )


def grey(channels: Any, white: float, opacity: Any, request: Request) -> Array:
    """The mean over the last axis, if the channels agree."""
    if channels.shape[-1] > 1:
        seen = np.broadcast_to(opacity, channels.shape[:-1]) > 0
        top, bottom = (own[seen].astype(float) for own in (channels.max(-1), channels.min(-1)))
        brightest = top.max(initial=0)
        # A camera of 12 bits fills so little of 16 that pure green would be within the tint.
        if (top - bottom).max(initial=0) > min(_TINT * max(white, brightest), brightest / 8):
            raise request.refusal("is in colour, which gives no one density; save it in grey")
    return np.asarray(channels.mean(axis=-1, dtype=float) * opacity / white)


def upright(rows: Array, orientation: int) -> Array:
    """As a viewer shows it. From 5 on, the stored rows are the picture's columns."""
    if orientation in (5, 6, 7, 8):
        rows = rows.T
    rows = rows[::-1] if orientation in (3, 4, 7, 8) else rows
    return rows[:, ::-1] if orientation in (2, 3, 6, 7) else rows
