"""The one kind of arithmetic that is read in source code: scaling a whole array."""

import re

import numpy as np

from hwgen.files.source import Source, quoted

_OPERAND = r"[-\w.]+(?:(?:\^|\*\*)-?[0-9]+)?|\([\w.^*]+\)|[\w.]+\([\w.@]+\)"
_SCALING = re.compile(
    rf"(?P<minus>-)?(?:(?P<left>{_OPERAND})(?:/(?P<under>{_OPERAND}))?\.?\*)?@'?"
    rf"(?:\.?(?P<sign>[*/])(?P<right>{_OPERAND}))?"
)
_POWER = re.compile(
    r"\(?(-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]-?[0-9]+)?)(?:(?:\^|\*\*)(-?[0-9]+))?\)?"
)


def factor_of(source: Source, expression: str, line: int) -> float:
    """The factor by which an expression scales the array `@`. Any other arithmetic is refused."""
    form = _SCALING.fullmatch("".join(expression.split()))
    if not form:
        raise source.error(
            "this line changes the array, and hwgen runs no code. Save the values that it gives.",
            line,
        )
    factor = -1.0 if form["minus"] else 1.0
    operands = (form["left"], False), (form["under"], True), (form["right"], form["sign"] == "/")
    for operand, divides in operands:
        literal = _POWER.fullmatch(operand or "1")
        if not literal:
            source.note(f"The scaling by {quoted(operand)} on line {line} was not applied.")
            continue
        with np.errstate(all="ignore"):
            value = np.float64(literal[1]) ** float(literal[2] or 1)
            factor = float(factor / value if divides else factor * value)
    if not 0 < abs(factor) < np.inf:
        raise source.error("this line scales the array to zero or infinity. Correct it.", line)
    if factor != 1:
        source.note(f"Line {line} scales the array by {factor:.10g}, which was applied.")
    return factor
