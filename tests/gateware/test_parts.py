import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hwgen.schedule.constants import signed_digits
from hwgen.schedule.pipeline.buffers import colour
from hwgen.schedule.pipeline.graph import Add, Operand, nodes_of
from hwgen.schedule.pipeline.shift_add import shift_add


def value(term, inputs):
    node = term.node
    if isinstance(node, Add):
        base = min(node.first.shift, node.second.shift)
        word = sum(value(part.moved(-base), inputs) for part in (node.first, node.second))
    else:
        word = inputs[node]
    return (-word if term.negated else word) << term.shift


def operands(count):
    return [Operand(np.array([n]), np.array([0]), np.array([True]), 0) for n in range(count)]


@given(st.integers(-(1 << 70), 1 << 70))
def test_signed_digits_sum_to_the_number_and_never_touch(number):
    digits = signed_digits(number)
    assert sum((-1) ** negative * 2**position for position, negative in digits) == number
    assert (np.diff([position for position, _ in digits]) >= 2).all()


@given(st.integers(0, 1 << 32), st.integers(1, 6), st.integers(1, 20))
def test_shift_and_add_equals_the_matrix_product(seed, rows, columns):
    random = np.random.default_rng(seed)
    matrix = random.integers(-(1 << 12), 1 << 12, (rows, columns))
    words, nodes = random.integers(-999, 999, columns), operands(columns)
    sums = shift_add([list(zip(nodes, row.tolist(), strict=True)) for row in matrix])
    inputs = dict(zip(nodes, words.tolist(), strict=True))
    assert [sum(value(term, inputs) for term in terms) for terms in sums] == list(matrix @ words)


def test_a_repeated_pattern_is_added_once():
    (node,) = operands(1)
    (terms,) = shift_add([[(node, 0b101_0000_101_000_101)]])
    assert len(terms) == 3
    assert sum(isinstance(made, Add) for made in nodes_of(terms)) == 1


@given(st.integers(0, 1 << 32), st.integers(1, 8), st.integers(1, 30))
def test_no_beat_and_no_clock_needs_a_bank_twice(seed, banks, beats):
    beat = np.repeat(np.arange(beats), banks)
    clock = np.random.default_rng(seed).permutation(beats * banks) // max(banks - 1, 1)
    bank = colour(beat, clock, banks)
    assert set(bank) == set(range(banks))
    assert len(set(zip(beat, bank, strict=True))) == len(beat)
    assert len(set(zip(clock, bank, strict=True))) == len(beat)
