"""The device, the tool options and the cells of each target."""

from dataclasses import dataclass, field

from hwgen.errors import InputError


@dataclass(frozen=True)
class Family:
    device: str
    #: The Yosys commands, with {top} for the module.
    script: tuple[str, ...]
    #: Patterns of cell types, each with what one such cell counts for.
    flip_flops: dict[str, int]
    multipliers: dict[str, int]
    block_rams: dict[str, int]
    #: Yosys's simulation models, under its share folder.
    models: tuple[str, ...]
    #: The nextpnr tool and its options, if there is one.
    placer: str | None = None
    placer_options: tuple[str, ...] = ()
    #: The packed cell that counts as a LUT; with no placer, patterns as above.
    lut_site: str = ""
    luts: dict[str, int] = field(default_factory=dict)
    #: Whether the placer wants a pin for every port, so that all ports but `clk` must go.
    needs_pins: bool = False
    #: What to say of the clock of a design with multiplier blocks.
    timing_note: str = ""

    def commands(self, source: str, top: str) -> list[str]:
        return [f"read_verilog {source}", *(line.format(top=top) for line in self.script)]


FAMILIES = {
    "xc7": Family(
        device="7 series",
        script=("synth_xilinx -family xc7 -flatten -noiopad -noclkbuf -top {top}",),
        flip_flops={"FD[RSCP]E(_1)?": 1},
        multipliers={"DSP48E1": 1},
        block_rams={"RAMB18E1": 1, "RAMB36E1": 2},
        models=("xilinx/cells_sim.v",),
        luts={
            "LUT[1-6]|INV|SRL.*|RAM(32|64)X1S": 1,
            "RAM(32|64)X1D|RAM128X1S": 2,
            "RAM(32|64)M|RAM128X1D|RAM256X1S": 4,
        },
    ),
    "ecp5": Family(
        device="LFE5U-85F, speed 8",
        script=("synth_ecp5 -top {top}",),
        flip_flops={"TRELLIS_FF": 1},
        multipliers={"MULT18X18D": 1},
        block_rams={"DP16KD": 1},
        models=("lattice/common_sim.vh", "lattice/ccu2c_sim.vh"),
        placer="nextpnr-ecp5",
        placer_options=(
            "--85k",
            "--package=CABGA381",
            "--speed=8",
            "--out-of-context",
            "--freq=250",
        ),
        lut_site="TRELLIS_COMB",
    ),
    "ice40": Family(
        device="iCE40 UP5K",
        script=(
            "synth_ice40 -device u -dsp -top {top} -run :map_ram",
            # Yosys 0.71 spreads the undefined bits of a part-filled block RAM into its contents.
            "memory_libmap -lib +/ice40/brams.txt",
            "setundef -zero -params t:$__ICE40_RAM4K_",
            "synth_ice40 -device u -dsp -top {top} -run map_ram:",
        ),
        flip_flops={"SB_DFF.*": 1},
        multipliers={"SB_MAC16": 1},
        block_rams={"SB_RAM40_4K.*": 1},
        models=("ice40/cells_sim.v",),
        placer="nextpnr-ice40",
        placer_options=("--up5k", "--package=sg48", "--freq=100"),
        lut_site="ICESTORM_LC",
        needs_pins=True,
        timing_note="nextpnr does not time the inside of an iCE40 multiplier; Fmax omits it.",
    ),
}


def family_of(target: str) -> Family:
    if target not in FAMILIES:
        raise InputError(f"there is no target {target!r}. Choose from {', '.join(FAMILIES)}.")
    return FAMILIES[target]
