"""How words lie on the ports, against beats that are written out in full."""

import numpy as np

from hwgen.fixed.datapath import Format
from hwgen.output.export.ports import Packing
from hwgen.schedule.interface import Side


def test_lane_0_is_lowest_and_i_is_below_q():
    packing = Packing(Side(2, 2, 2, False, True), Format(10, 0), channels=1)
    beats = packing.to_beats(np.array([[[1, -2, 511, -512]]]))
    assert packing.to_tdata(beats) == [0xFE00_01FF_FFFE_0001]
    data = np.frombuffer(0xFE00_01FF_FFFE_0001.to_bytes(8, "little"), np.uint8)
    assert packing.unpack(data[None]).tolist() == [[1, -2, 511, -512]]
    assert packing.place(3, 3) == "frame 3, band 1, Q"


def test_samples_of_channels_take_turns():
    packing = Packing(Side(2, 1, 2, True, False), Format(8, 0), channels=3)
    frames = np.array([[[10, 11], [20, 21], [30, 31]]])
    beats = packing.to_beats(frames)
    assert beats.tolist() == [[10, 20], [30, 11], [21, 31]]
    assert packing.tid(4).tolist() == [0, 2, 1, 0]
    assert packing.last(4).tolist() == [False, True, True, False]
    assert np.array_equal(packing.from_beats(beats), frames)
    assert packing.to_model(frames).tolist() == [[10, 20, 30], [11, 21, 31]]


def test_subbands_of_channels_come_frame_by_frame():
    packing = Packing(Side(2, 1, 1, False, True), Format(64, 0), channels=2)
    beats = packing.to_beats(np.array([[[-(2**63), 2], [3, 4]]]))
    assert packing.to_tdata(beats) == [2**63, 2, 3, 4]
    assert packing.tid(4).tolist() == [0, 0, 1, 1]
    assert packing.last(4).tolist() == [False, True, False, True]
