"""Products by constants as shifts and additions, with common subexpressions made once."""

from collections import Counter
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hwgen.schedule.constants import signed_digits
from hwgen.schedule.pipeline.graph import Node, Term, add

#: The search is quadratic, so it runs on blocks of at most so many sums, and products.
_BLOCK_SUMS, _BLOCK_PRODUCTS = 4, 16

#: A node's number and a shift, to whether that digit is negative.
Digits = dict[tuple[int, int], bool]


def shift_add(sums: list[list[tuple[Node, int]]]) -> list[list[Term]]:
    """For each sum of (node, constant) products, terms that add up to it."""
    number = {node: n for n, node in enumerate(dict.fromkeys(n for s in sums for n, _ in s))}
    nodes = list(number)
    rows = [Counter[int]() for _ in sums]
    for row, products in zip(rows, sums, strict=True):
        for node, constant in products:
            row[number[node]] += constant
    result: list[list[Term]] = [[] for _ in sums]
    for members in _blocks(rows, len(nodes)):
        columns = sorted({column for member in members for column in rows[member]})
        step = _BLOCK_PRODUCTS // len(members)
        for first in range(0, len(columns), step):
            block = [
                {
                    (column, shift): negative
                    for column in columns[first : first + step]
                    for shift, negative in signed_digits(rows[member][column])
                }
                for member in members
            ]
            while _extract(block, nodes):
                pass
            for member, digits in zip(members, block, strict=True):
                result[member] += [Term(nodes[n], s, neg) for (n, s), neg in digits.items()]
    return result


def _blocks(rows: list[Counter[int]], columns: int) -> list[list[int]]:
    """Small sets of sums that read the same nodes."""
    edges = np.array([(r, len(rows) + c) for r, row in enumerate(rows) for c in row], dtype=int)
    size = len(rows) + columns
    graph = sparse.coo_array((np.ones(len(edges)), edges.reshape(-1, 2).T), shape=(size, size))
    groups: dict[int, list[int]] = {}
    for row, label in enumerate(connected_components(graph, directed=False)[1][: len(rows)]):
        groups.setdefault(label, []).append(row)
    return [
        members[first : first + _BLOCK_SUMS]
        for members in groups.values()
        for first in range(0, len(members), _BLOCK_SUMS)
    ]


def _extract(block: list[Digits], nodes: list[Node]) -> bool:
    """Replace the most frequent pair of digits by a new node, if any pair occurs twice."""
    places: dict[tuple[int, int, int, bool], list[tuple[int, int]]] = {}
    for row, digits in enumerate(block):
        for (a, low), (b, high) in combinations(sorted(digits), 2):
            pattern = (a, b, high - low, digits[a, low] != digits[b, high])
            found = places.setdefault(pattern, [])
            if a != b or (row, 2 * low - high) not in found:  # else they overlap
                found.append((row, low))
    if not places:
        return False
    # Among equals, the shallowest and then the narrowest adder.
    a, b, gap, differ = best = min(
        places,
        key=lambda p: (-len(places[p]), max(nodes[p[0]].time, nodes[p[1]].time), abs(p[2]), p),
    )
    if len(places[best]) < 2:
        return False
    made = add(Term(nodes[a]), Term(nodes[b], gap, differ))
    nodes.append(made.node)
    for row, low in places[best]:
        del block[row][b, low + gap]
        block[row][len(nodes) - 1, low + made.shift] = block[row].pop((a, low))
    return True
