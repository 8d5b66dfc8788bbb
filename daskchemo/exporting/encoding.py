"""Turning pictures into a GIF or an MP4, one at a time."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image


def encode(pictures: Iterator[Any], path: Path, fps: float) -> None:
    """Pictures are RGBA arrays of one even size."""
    first, is_gif = next(pictures), path.suffix == ".gif"
    pictures, rate = chain([first], pictures), Fraction(fps).limit_denominator(1000)
    if is_gif:
        frames = _indexed(pictures, first)
    else:
        frames = (av.VideoFrame.from_ndarray(picture, "rgba") for picture in pictures)
    # The pixel format and the index at the front are what browsers and slide programs need.
    layout, quality = ({}, {}) if is_gif else ({"movflags": "+faststart"}, {"crf": "18"})
    with av.open(f"file:{path}", "w", options=layout) as movie:
        stream: Any = movie.add_stream("gif" if is_gif else "libx264", rate, quality)
        stream.height, stream.width = first.shape[:2]
        stream.pix_fmt = "pal8" if is_gif else "yuv420p"
        for frame in chain(frames, [None]):  # None flushes the encoder
            movie.mux(stream.encode(frame))


def _indexed(pictures: Iterator[Any], sample: Any) -> Iterator[Any]:
    """Frames in the 256 colours that serve the sample, so that no colour flickers."""
    reduced = Image.fromarray(sample).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    colours = np.reshape(reduced.getpalette() or [], (-1, 3))
    palette = np.full((256, 4), 255, np.uint8)  # opacity, red, green, blue
    palette[: len(colours), 1:] = colours
    for picture in pictures:
        indexed = Image.fromarray(picture).convert("RGB")
        indexed = indexed.quantize(palette=reduced, dither=Image.Dither.NONE)
        pair: Any = np.asarray(indexed), palette
        yield av.VideoFrame.from_ndarray(pair, "pal8")
