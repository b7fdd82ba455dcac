import io
import math
import zlib

import numpy as np
import pytest

from rkhm_stream.state.frames import HEAD, DamagedState, decode_frames, encode_frame


def decoded(data):
    return list(decode_frames(io.BytesIO(data)))


def test_a_tree_comes_back_with_every_bit_of_its_numbers():
    arrays = [
        np.random.default_rng(0).normal(size=(5, 3)).T,
        np.zeros((0, 4), np.float32),
        np.array([True, False]),
        np.array(2**62),
    ]
    plain = {"arrays": [2**70, -math.inf, 0.1, None], 'naïve "name"\n': {"tree": True}}
    (tree,) = decoded(encode_frame({"plain": plain, "deep": {"list": arrays}}))

    assert tree["plain"] == plain
    for restored, array in zip(tree["deep"]["list"], arrays, strict=True):
        np.testing.assert_array_equal(restored, array, strict=True)
        assert restored.flags.writeable


def test_any_changed_or_missing_byte_is_noticed():
    frame = encode_frame({"values": np.arange(9.0)})
    for position in range(len(frame)):
        changed = bytearray(frame)
        changed[position] ^= 1
        for damaged in (changed, frame[: position or 1]):
            with pytest.raises(DamagedState):
                decoded(damaged)


def test_an_array_of_objects_is_never_stored():
    with pytest.raises(TypeError, match="only numbers"):
        encode_frame({"values": np.array([print])})


def test_any_zlib_reads_a_frame_s_body():
    values = np.random.default_rng(0).normal(size=50_000).round(1)
    body = encode_frame({"values": values})[HEAD.size :]
    assert zlib.decompress(body).endswith(values.tobytes())
