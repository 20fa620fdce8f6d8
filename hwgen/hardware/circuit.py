"""Registers, delays and memories, as values. Only what asks for it is reset."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Const, Module, Mux, ResetSignal, Signal, Value, unsigned
from amaranth.lib.memory import Memory


def width_of(count: int) -> int:
    """The bits that number so many things."""
    return (count - 1).bit_length()


def select(index: Value, options: Sequence[Value]) -> Value:
    """options[index], as a tree of two-way multiplexers."""
    for bit in range(width_of(len(options))):
        pairs = zip(options[0::2], options[1::2], strict=False)
        options = [Mux(index[bit], b, a) for a, b in pairs] + list(options[len(options) // 2 * 2 :])
    return options[0]


class Circuit:
    """One module of the Verilog. With `enable`, its registers hold while that is low.

    Everything is an expression or a plain register, so the Verilog has no `always @*` block.
    """

    def __init__(self, name: str, parent: "Circuit | None" = None, enable: Any = None) -> None:
        self.name, self.module, self.enable = name, Module(), enable
        self._names = Counter[str]()
        # Values have no hash, so an entry holds its value to keep the identity alive.
        self._delays: dict[tuple[int, bool, int], list[Value]] = parent._delays if parent else {}
        if parent:
            parent.module.submodules[parent.unique(name)] = self.module

    def unique(self, name: str) -> str:
        self._names[name] += 1
        count = self._names[name]
        return name if count == 1 else self.unique(f"{name}_{count}")

    def signal(self, name: str, shape: Any = 1) -> Signal:
        return Signal(shape, name=self.unique(name), reset_less=True)

    def wire(self, name: str, value: Value) -> Signal:
        signal = self.signal(name, value.shape())
        self.module.d.comb += signal.eq(value)
        return signal

    def drive(self, signal: Signal, value: Any, *, enable: Any = None, reset: bool = False) -> None:
        """Make `signal` a register of `value`. Reset clears it, if asked."""
        value = Value.cast(value)
        if len(value) > len(signal):
            value = value[: len(signal)]
        for gate in (enable, self.enable):
            value = value if gate is None else Mux(gate, value, signal.as_unsigned())
        if reset:
            value = Mux(ResetSignal(allow_reset_less=True), Const(0, len(signal)), value)
        self.module.d.sync += signal.eq(value)

    def register(
        self, name: str, value: Value, *, enable: Any = None, reset: bool = False
    ) -> Signal:
        signal = self.signal(name, value.shape())
        self.drive(signal, value, enable=enable, reset=reset)
        return signal

    def delay(self, value: Value, clocks: int, *, reset: bool = False) -> Value:
        """The value so many clocks later. All delays of a value share one chain."""
        assert clocks >= 0
        if isinstance(value, Const) or not len(value):
            return value
        chain = self._delays.setdefault((id(value), reset, id(self.enable)), [value])
        name = getattr(value, "name", "late")
        while len(chain) <= clocks:
            chain.append(self.register(f"{name}_d{len(chain)}", chain[-1], reset=reset))
        return chain[clocks]

    def count(self, name: str, modulus: int, step: Any) -> Value:
        """Counts the clocks in which `step` is high, from reset."""
        if modulus == 1:
            return Const(0, 0)
        count = self.signal(name, width_of(modulus))
        self.drive(count, following(count, modulus), enable=step, reset=True)
        return count

    def ram(
        self, name: str, depth: int, data: Value, *, write: Value, read: Value, strobe: Any = 1
    ) -> Value:
        """The word at `read`, a clock later. No word that counts is read while it is written."""
        if depth == 1:
            return self.register(f"{name}_data", self._unstalled(name, data, strobe))
        memory = Memory(shape=unsigned(len(data)), depth=depth, init=[], attrs={"no_rw_check": 1})
        self.module.submodules[self.unique(name)] = memory
        port = memory.write_port()
        self.module.d.comb += [port.addr.eq(write), port.data.eq(data), port.en.eq(strobe)]
        word = self._read(name, memory, read)
        return word.as_signed() if data.shape().signed else word

    def _unstalled(self, name: str, data: Value, strobe: Any) -> Signal:
        word = self.signal(name, data.shape())
        self.module.d.sync += word.eq(Mux(strobe, data, word))
        return word

    def rom(self, name: str, shape: Any, words: list[int], address: Value) -> Value:
        """The word at `address`, a clock later."""
        memory = Memory(shape=shape, depth=len(words), init=words)
        self.module.submodules[self.unique(name)] = memory
        return self._read(name, memory, address)

    def _read(self, name: str, memory: Memory, address: Value) -> Signal:
        port = memory.read_port()
        port.data.name = self.unique(f"{name}_data")
        self.module.d.comb += port.addr.eq(address)
        if self.enable is not None:
            self.module.d.comb += port.en.eq(self.enable)
        return port.data


def following(count: Value, modulus: int) -> Value:
    after = (count + 1)[: len(count)]
    return after if modulus == 1 << len(count) else Mux(count == modulus - 1, 0, after)


class Tally:
    """Counts things that come and go, with flags that are registers. Call `connect` once."""

    def __init__(self, circuit: Circuit, name: str, capacity: int) -> None:
        self._circuit, self._name, self._capacity = circuit, name, capacity
        self.any = circuit.signal(f"{name}_any")
        self.full = circuit.signal(f"{name}_full")

    def connect(self, up: Value, down: Value) -> Value:
        """Returns what `full` will be in the next clock."""
        circuit = self._circuit
        count = circuit.signal(self._name, width_of(self._capacity + 1))
        circuit.drive(count, Mux(up, count + 1, count - 1), enable=up ^ down, reset=True)
        circuit.drive(self.any, up | (self.any & ~(down & (count == 1))), reset=True)
        full = ~down & (self.full | (up & (count == self._capacity - 1)))
        circuit.drive(self.full, full, reset=True)
        return full
