"""An MP4 is written with whichever encoder the installed av has."""

import av
import numpy as np
import pytest

from daskchemo import InputError
from daskchemo.exporting.encoding import encode

PICTURES = [np.full((48, 64, 4), level, np.uint8) for level in (30, 120, 210)]


@pytest.mark.parametrize("fps", [0.1, 10, 29.97])
def test_a_build_with_no_h264_still_writes_a_movie(tmp_path, monkeypatch, fps):
    monkeypatch.setattr(av, "codecs_available", {"mpeg4"})
    encode(iter(PICTURES), tmp_path / "a.mp4", fps)
    with av.open(tmp_path / "a.mp4") as movie:
        assert movie.streams.video[0].codec_context.name == "mpeg4"
        frames = list(movie.decode(video=0))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(3) / fps)
    levels = [frame.to_ndarray(format="rgb24").mean() for frame in frames]
    assert levels == pytest.approx([30, 120, 210], abs=3)


def test_an_encoder_that_is_listed_and_does_not_start_is_passed_over(tmp_path, monkeypatch):
    listed = {"h264_videotoolbox", "h264_mf"} - av.codecs_available  # no system has both
    monkeypatch.setattr(av, "codecs_available", listed)
    with pytest.raises(InputError, match=r"none of the encoders libx264.*export to \.gif"):
        encode(iter(PICTURES), tmp_path / "a.mp4", 10)
