"""Named registers, delays and multiplexers, as functions from values to values."""

import contextlib
import itertools
from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Const, Elaboratable, Module, Mux, Signal, Value
from amaranth.utils import ceil_log2


def wire(m: Module, name: str, value: Value) -> Signal:
    """The value, under a name that a waveform shows."""
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


def registered(
    m: Module, name: str, value: Value, *, enable: Any = None, reset: bool = False
) -> Signal:
    """The value a clock later. It holds while `enable` is low, and reset clears it if asked."""
    signal = Signal(value.shape(), name=name, reset_less=not reset)
    m.d.sync += signal.eq(value if enable is None else Mux(enable, value, signal))
    return signal


def delayed(m: Module, name: str, value: Value, clocks: int, *, reset: bool = False) -> Value:
    """The value so many clocks later, through a chain of registers."""
    assert clocks >= 0
    if isinstance(value, Const) and not (reset and value.value):
        return value
    for clock in range(1, clocks + 1):
        value = registered(m, f"{name}_d{clock}", value, reset=reset)
    return value


def select(index: Value, options: Sequence[Value]) -> Value:
    """options[index], as a tree of two-way multiplexers."""
    for bit in range(ceil_log2(len(options))):
        pairs = zip(options[0::2], options[1::2], strict=False)
        unpaired = options[len(options) // 2 * 2 :]
        options = [*(Mux(index[bit], odd, even) for even, odd in pairs), *unpaired]
    return options[0]


def fitted(value: Value, bits: int) -> Value:
    """A signed value that is known to fit so many bits, or may wrap."""
    return value[:bits].as_signed() if len(value) > bits else value


def add_numbered(m: Module, name: str, part: Elaboratable) -> None:
    """As the submodule name0, name1 or the next that is free, so that none is anonymous."""
    for number in itertools.count():
        with contextlib.suppress(NameError):
            m.submodules[f"{name}{number}"] = part
            return
