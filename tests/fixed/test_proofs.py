"""Unitarity, ranges and error bounds, over random angles and widths."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from benchmarks.prediction import BANKS
from hwgen.errors import CheckError
from hwgen.filters.rotations import round_angles
from hwgen.fixed import sensitivity
from hwgen.fixed.datapath import Format
from hwgen.fixed.model import Model
from hwgen.fixed.series import Series
from hwgen.fixed.uniform import Lengths, fit_uniform
from hwgen.kinds.cosine.design.lattice import Lattice
from hwgen.kinds.cosine.reference import CosineDefinition
from hwgen.kinds.cosine.structure import Modulation, lattice_bank
from hwgen.stages.builder import Builder
from hwgen.stages.network import Network
from hwgen.stages.response import polyphase
from hwgen.stages.transpose import transpose
from hwgen.stages.unitary import check_unitary
from hwgen.targets import TARGETS


def random_bank(seed, bands, overlap, bits):
    angles = np.random.default_rng(seed).uniform(-np.pi, np.pi, (bands // 2, overlap))
    lattice = Lattice(bands, 1, round_angles(angles, bits), delays=())
    modulation = Modulation.named("mdct", bands, 2 * overlap * bands)
    return lattice.prototype(), lattice_bank(lattice, modulation, late=0, builder=Builder)


BANK = st.tuples(
    st.integers(0, 1 << 30),
    st.sampled_from([2, 4, 6, 8, 16]),
    st.integers(1, 4),
    st.integers(2, 24),
)


@st.composite
def fits(draw):
    seed, bands, overlap, bits = draw(BANK)
    prototype, analysis = random_bank(seed, bands, overlap, bits)
    frames, input_bits = 2 * overlap - 1, draw(st.integers(2, 32))
    series = Series(
        ("analysis", "synthesis"),
        (analysis, transpose(analysis, frames)),
        tuple(CosineDefinition(bands=bands, modulation="mdct").level(prototype).values()),
        Format(input_bits, input_bits - 1),
        draw(st.sampled_from(["even", "half-up", "truncate"])),
        lossless=False,
        delay_words=frames * bands,
    )
    lengths = Lengths(*(draw(st.integers(least, 40)) for least in (4, 6, 4)))
    return fit_uniform(series, lengths, TARGETS["xc7"])


def up_to(network, stages):
    return Network(
        network.input_order, network.stages[:stages], np.arange(network.stages[stages - 1].size)
    )


def watched(datapath):
    """The same datapath, with every stage raising the flag if it passes its format."""
    return Model(replace(datapath, saturating=(True,) * len(datapath.saturating)))


def largest_error(datapath, reference, frames, words):
    ideal = reference(frames * datapath.formats[0].lsb) / datapath.formats[-1].lsb
    return np.abs(words - ideal).max(initial=0)


def mismatch_signs(datapath, reference):
    """Frames that add up the errors of the coefficients, for each output in turn."""
    real, ideal = polyphase(datapath.network), reference.rows(np.arange(reference.outputs))
    lags = max(real.shape[1], ideal.shape[1])
    real, ideal = (np.pad(h, ((0, 0), (0, lags - h.shape[1]), (0, 0))) for h in (real, ideal))
    word, positive = datapath.formats[0], (real > ideal)[:, ::-1].reshape(-1, reference.inputs)
    return np.where(np.concatenate([positive, ~positive]), word.highest, word.lowest)


def check_claims(datapaths, references, bounds, hardest):
    """Neither core overflows on what the first can be fed, and both keep their bounds."""
    first, word = datapaths[0], datapaths[0].formats[0]
    network, random = first.network, np.random.default_rng(0)
    fed = np.concatenate(
        [
            *(hardest(up_to(network, n + 1), word) for n in range(len(network.stages))),
            mismatch_signs(first, references[0]),
            random.integers(word.lowest, word.highest + 1, (100, network.inputs)),
        ]
    )
    frames = fed
    for datapath, reference, bound in zip(datapaths, references, bounds, strict=True):
        model = watched(datapath)
        words = model(frames)
        assert model.overflow_frame is None
        assert largest_error(datapath, reference, frames, words) <= bound
        frames = words
    return fed, frames


@given(BANK)
def test_rounded_lattices_are_unitary_at_any_width(bank):
    _, network = random_bank(*bank)
    assert check_unitary(network) == bank[1] // 2
    rows = polyphase(network)
    for lag in range(rows.shape[1]):
        gram = np.einsum("ilj,klj->ik", rows[:, lag:], rows[:, : rows.shape[1] - lag])
        np.testing.assert_allclose(gram, np.eye(bank[1]) * (lag == 0), atol=1e-12)


def test_one_wrong_bit_fails_the_proof_of_unitarity():
    _, network = random_bank(1, 8, 3, 24)
    coefficient = network.stages[1].coefficient.copy()
    coefficient[1, 5] += 2.0**-47
    stages = list(network.stages)
    stages[1] = replace(stages[1], coefficient=coefficient)
    with pytest.raises(CheckError, match="lattice 2 is not unitary"):
        check_unitary(replace(network, stages=tuple(stages)))


@settings(max_examples=60)
@given(fits())
def test_no_overflow_and_errors_within_their_bounds(hardest, fit):
    series = fit.quantized.series
    assert not any(fit.datapaths[0].saturating)
    fed, back = check_claims(fit.datapaths, series.references, fit.bounds_lsb, hardest)
    late = series.delay_words
    assert np.abs(back.ravel()[late:] - fed.ravel()[:-late]).max() <= fit.round_trip.bound_lsb


@settings(max_examples=60)
@given(fits())
def test_synthesis_never_wraps_and_keeps_its_bound_on_foreign_words(hardest, fit):
    datapath, reference = fit.datapaths[1], fit.quantized.series.references[1]
    word, network = datapath.formats[0], datapath.network
    noise = np.random.default_rng(0).integers(word.lowest, word.highest + 1, (40, network.inputs))
    for shift in range(0, min(word.bits, 8)):
        for frames in (noise >> shift, hardest(network, word) >> shift):
            model, everywhere = Model(datapath), watched(datapath)
            words = model(frames)
            assert np.array_equal(words, everywhere(frames))
            assert model.overflow_frame == everywhere.overflow_frame
            clean = slice(model.overflow_frame)
            error = largest_error(datapath, reference, frames[clean], words[clean])
            assert error <= fit.bounds_lsb[1]


def test_synthesis_bound_counts_low_bits_that_analysis_leaves_zero(design_of):
    bank = {"kind": "dft", "bands": 4, "real_input": True, "prototype": "rectangular"}
    core = design_of(bank, {"input_bits": 8, "output_bits": 14, "rounding": "truncate"}).cores[
        "synthesis"
    ]
    words = np.random.default_rng(0).integers(-100, 100, (500, core.interface.input.frame, 2))
    error = core.model(words) - core.reference(words * core.input.lsb) / core.output.lsb
    assert 0.9 < np.abs(error).max() <= core.error_bound_lsb


@pytest.mark.parametrize("bank", BANKS, ids=lambda bank: "-".join(map(str, bank.values())))
def test_claims_hold_for_every_kind(design_of, hardest, bank):
    design = design_of(bank, {"data_bits": 14, "coefficient_bits": 9, "rounding": "truncate"})
    cores = design.in_signal_order[: 1 + design.reconstructs]
    check_claims(
        *zip(*((c.datapath, c.ideal, c.error_bound_lsb) for c in cores), strict=True), hardest
    )


@pytest.mark.parametrize("bands", [8, 32])
def test_every_stage_of_an_analysis_core_needs_its_top_bit(design_of, hardest, bands):
    datapath = (
        design_of({"kind": "cosine", "bands": bands, "overlap": 2}).cores["analysis"].datapath
    )
    for count, word in enumerate(datapath.formats[1:], 1):
        network = up_to(datapath.network, count)
        head = replace(
            datapath,
            network=network,
            formats=datapath.formats[: count + 1],
            saturating=datapath.saturating[:count],
        )
        words = Model(head)(hardest(network, datapath.formats[0]))
        assert np.abs(words).max() > word.highest // 2


def test_bound_is_tight_where_the_coefficients_dominate(design_of):
    bank = {"kind": "resampler", "down": 2, "taps": 31}
    core = design_of(bank, {"coefficient_bits": 8}).cores["resampler"]
    frames = mismatch_signs(core.datapath, core.ideal)
    error = largest_error(core.datapath, core.ideal, frames, Model(core.datapath)(frames))
    assert core.error_bound_lsb - 1.1 < error <= core.error_bound_lsb


@pytest.mark.parametrize(("up", "down", "taps"), [(1, 2048, 32768), (1024, 1023, 4096)])
def test_bound_of_a_large_resampler_is_reached_by_its_worst_input(
    design_of, tmp_path, up, down, taps
):
    np.save(tmp_path / "taps.npy", signal.firwin(taps, 1 / down) * up)
    bank = {"kind": "resampler", "up": up, "down": down, "prototype_file": f"{tmp_path}/taps.npy"}
    design = design_of(bank, {"coefficient_bits": 8, "output_bits": 30, "data_bits": 30})
    core, mismatch = design.cores["resampler"], design.realized_prototype - design.prototype
    phase = np.abs(mismatch).reshape(-1, up).sum(axis=0).argmax()
    # Some output meets this phase with its newest sample, after the filter has filled.
    time = next(t for t in range(taps // down + 1, taps) if t * down % up == phase)
    words = np.zeros((time // up + 1) * down, dtype=np.int64)
    words[time * down // up - np.arange(taps // up)] = np.sign(mismatch[phase::up]) * 32767
    ideal = signal.upfirdn(design.prototype, words * core.input.lsb, up, down) / core.output.lsb
    error = abs(core.model(words)[time] - ideal[time])
    assert 0.999 * core.error_bound_lsb < error <= core.error_bound_lsb


def test_errors_carried_forward_match_those_traced_back(design_of, monkeypatch):
    cores = design_of({"kind": "two-channel", "prototype": "db3", "levels": 4}).cores.values()
    series = [core.datapath.network for core in cores], [core.ideal for core in cores], None
    whole = sensitivity.sensitivity(*series)
    assert whole.carried[-1, :-1] == pytest.approx(whole.paths[1].reach.max(axis=1)[:-1])
    monkeypatch.setattr(sensitivity, "_CARRIED_ENTRIES", 500)
    cut = sensitivity.sensitivity(*series).carried
    assert (cut >= whole.carried * (1 - 1e-12)).all()
    assert cut.sum() > whole.carried.sum()
