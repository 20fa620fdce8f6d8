"""What a design states about itself: its figures, and notes on the choices made."""

from collections.abc import Iterator, Mapping

from hwgen.design.core import Proofs
from hwgen.design.corrections import core_snr_db, round_trip_snr_db
from hwgen.design.draft import Draft, structure_of
from hwgen.design.warnings import warnings_on
from hwgen.fixed.accuracy import decibels
from hwgen.fixed.datapath import Datapath
from hwgen.fixed.series import Fit
from hwgen.kinds.base import Bank
from hwgen.spec.keys import Spec
from hwgen.stages.network import Network
from hwgen.stages.quantize import is_adjustable, word_bits

#: A design with only one core of a pair states none of these.
_PAIR_FIGURES = (
    "round_trip_snr_db",
    "round_trip_bound_lsb",
    "crosstalk_db",
    "filter_round_trip_db",
)


def proofs_of(fit: Fit, index: int) -> Proofs:
    """Of one core, counted in the order in which a signal passes them."""
    powers = fit.cores[index].power_parts
    shares = tuple((powers / (powers.sum() or 1)).tolist())
    return Proofs(fit.bounds_lsb[index], core_snr_db(fit, index), shares)


def of_built_cores(
    figures: Mapping[str, float], *, is_whole: bool, has_first: bool
) -> dict[str, float]:
    """Without the figures that need a core which `bank.cores` leaves out."""
    dropped = [] if is_whole else [*_PAIR_FIGURES]
    dropped += [] if has_first else ["mean_error_lsb"]
    return {key: value for key, value in figures.items() if key not in dropped}


def figures_of(bank: Bank, fit: Fit, applied: Network | None) -> dict[str, float]:
    """`applied` is the quantized network of the bank's first core, if that was designed."""
    figures = filter_figures(bank, applied) if applied else {}
    leading = {key: figures[key] for key in ("stopband_db",) if key in figures}
    return leading | accuracy_figures(fit, crosstalk=bank.transmultiplexer) | figures


def filter_figures(bank: Bank, applied: Network) -> dict[str, float]:
    """Those that follow from the coefficients alone."""
    figures = {}
    if bank.stopband_edge is not None:
        figures["stopband_db"] = bank.stopband_db(applied)
    return {**figures, **bank.figures, **bank.measure(applied)}


def accuracy_figures(fit: Fit, *, crosstalk: bool = False) -> dict[str, float]:
    figures = {}
    if trip := fit.round_trip:
        figures["round_trip_snr_db"] = round_trip_snr_db(fit)
        # Both ends are whole words.
        figures["round_trip_bound_lsb"] = int(trip.bound_lsb)
        if crosstalk:
            figures["crosstalk_db"] = decibels(trip.signal_power, trip.power_parts[-1])
    figures["mean_error_lsb"] = fit.cores[0].mean_lsb
    if fit.margin < fit.excess or fit.is_traded:
        figures["can_overflow"] = 1
    return figures


def notes_on(spec: Spec, draft: Draft, fit: Fit) -> Iterator[str]:
    series = fit.quantized.series
    if spec.precision.lattice_bits and not series.has_lattice:
        structure = structure_of(part.bank for part in draft.parts)
        yield f"precision.lattice_bits has no effect: the structure is {structure}."
    if spec.goals.on_accuracy or spec.goals.stopband_db:
        yield f"For the goals, the {series.names[0]} core has {_widths(fit.datapaths[0])}."
    if fit.quantized.sizer.norms.by_structure:
        yield (
            "This bank is large, so its error bounds come from the transform's structure and not "
            "from every tap. They are proven, but a core's can be up to twice as loose."
        )
    yield from warnings_on(spec, draft, fit)
    if fit.is_traded:
        yield (
            f"Headroom is traded, so the {series.names[0]} core is not proven overflow-free: it "
            "saturates and raises `overflow`. The bounds hold while that is low."
        )
    elif fit.margin < fit.excess:
        yield (
            f"The round trip can pass full scale by {fit.excess} LSB. The {series.names[-1]} core "
            "then saturates and raises `overflow`."
        )


def widths_of(datapath: Datapath) -> dict[str, list[int]]:
    """Stage by stage, under the key of [precision] that would set them."""
    stages = datapath.network.stages
    bits = {stage: word_bits(stage.coefficient[stage.multiplying]) for stage in stages}
    return {
        "lattice_bits": [bits[stage] for stage in stages if stage.lattice],
        "coefficient_bits": [bits[stage] for stage in stages if is_adjustable(stage)],
        "data_bits": [word.bits for word in datapath.formats[1:-1]],
        "output_bits": [datapath.formats[-1].bits],
    }


def _widths(datapath: Datapath) -> str:
    names = ("lattice coefficients", "coefficients", "data", "output")
    return ", ".join(
        f"{name} of {' to '.join(map(str, sorted({min(widths), max(widths)})))} bits"
        for name, widths in zip(names, widths_of(datapath).values(), strict=True)
        if widths
    )
