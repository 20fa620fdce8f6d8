"""Arrays in source code: C, MATLAB, Python, Verilog and VHDL. The code is read, never run."""

import re
from dataclasses import replace

from hwgen.files.exports import check_length
from hwgen.files.memories import in_order
from hwgen.files.numerals import refuse_decimal_commas
from hwgen.files.scaling import factor_of
from hwgen.files.source import Cell, Source, Table, blank, line_at, quoted

# Conditionals stay, so that one inside an array is refused and its branches are not joined.
_COMMENT = r"/\*(?s:.*?)(?:\*/|\Z)|^[ \t]*%\{(?s:.*?)(?:%\}|\Z)|//.*|%.*|#(?! *(?:if|else|elif)).*"
_CALL = r"(?:[\w.]{1,40}\(\s*)?"
_ASSIGNMENT = re.compile(
    r"(?<![\w.])([A-Za-z_][\w.]{0,80})[ \t]*((?:\[[^\[\]\n]{0,80}\][ \t]*){0,4})"
    r"(?:[A-Z_]{4,40}[ \t]*)?"
    rf"(?:=|<-)\s*(?P<before>-?\s*[\w.()^/]{{1,40}}\s*\.?\*\s*|-\s*)?(?P<call>{_CALL})'?(?P<open>[\[{{])"
)
_BARE = re.compile(rf"\s*{_CALL}([\[{{])(?=[\s\[{{]*[-+.0-9\]])")
_TOKEN = re.compile(r"\.\.\.[ \t]*\n|\\\n|[\[\]{};,\n]|(?:(?!\.\.\.[ \t]*\n)[^\s\[\]{};,])+")
_INDEXED = re.compile(
    r"\b([A-Za-z_]\w{0,80}) ?[\[(] *([0-9]{1,9}) *[\])][ \t]*(?:<?=|:)[ \t]*([^\s;]+?),?(?=[\s;]|$)"
    r"(?:[ \t]*=[ \t]*(-?)[ \t]*\1 ?[\[(] *([0-9]{1,9}) *[\])])?"
)
_CONVERSIONS = {"array", "asarray", "double", "single", "float32", "float64", "int16", "int32"}


def read_listing(source: Source, text: str) -> Table | None:
    """The array of a program text, or None if the text holds none."""
    code = _as_assignments(text)
    if bare := _BARE.match(code):
        rows, end = _rows(source, code, bare.start(1))
        if extra := re.search(r"[0-9\[{]", re.sub(r"dtype=[\w.]+", "", code[end:])):
            raise source.error(
                "more follows the closing bracket. Put all values in one pair of brackets.",
                line_at(code, end + extra.start()),
            )
        if not source.matrix:
            refuse_decimal_commas(source, code[bare.end() : end], line_at(code, bare.start(1)))
        return Table(rows, "bracketed list", may_wrap=_is_flat(code[bare.end() : end]))
    arrays: dict[str, re.Match[str]] = {}
    for match in _ASSIGNMENT.finditer(code):
        name = match[1]
        arrays[f"{name}#{len(arrays)}" if name in arrays else name] = match
    if not arrays:
        return _read_indexed(source, code)
    match, chosen = source.choose(arrays)
    sizes = dict(re.findall(r"# *define[ \t]+(\w+)[ \t]+\(?([0-9]+)\)?[ \t]*$", text, re.M))
    return replace(_assigned(source, code, match, sizes), chosen=chosen)


def _as_assignments(text: str) -> str:
    """The code without comments and casts, and with every way to name a list as `name = [...]`."""
    code = re.sub(r"(?im)^[ \t]*# *define[ \t]+(\w+)(?=[ \t]+(?:\\\n\s*)?\{)", r"\1 =", text)
    code = blank(_COMMENT, re.sub(r"=([ \t]*)\\\n", "=\n", code))
    code = blank(
        r"\((?:const )?(?:(?:u?int|q|float)[0-9]+_[tT]|short|int|long|float|double)\)", code
    )
    code = re.sub(r"\b(?:np|numpy)\.(?:float|int)[0-9]+\(([-+.\w]+)\)", r"\1", code)
    code = re.sub(r"(?m)^([ \t]*\w+):(?=[ \t]*\[)|(> *\w+) *(?=\{)", r"\1\2 =", code)
    code = _from_vhdl(code) if ":=" in code else code
    tuples = r"(\A\s*+|=\s*+)\(([-+.0-9eE\s]++,[-+.0-9eE,\s]++)\)"
    return re.sub(tuples, r"\1[\2]", code)


def _from_vhdl(code: str) -> str:
    """Aggregates as lists, with bit strings as Verilog's literals and conversions left out."""
    code = blank("--.*", code)
    code = re.sub(r"(?i)\b(?:to|conv)_signed *\( *([-+]?[0-9]+) *,[^()\n]{1,40}\)", r"\1", code)
    code = re.sub(r"(?i)\bstd_logic_vector *\( *([-+]?[0-9]+) *\)", r"\1", code)
    code = re.sub(r'(?i)\bx"([0-9a-f]{1,16})"', lambda m: f"{4 * len(m[1])}'h{m[1]}", code)
    code = re.sub(r'(?i)(?<!\w)b?"([01]{1,64})"', lambda m: f"{len(m[1])}'b{m[1]}", code)
    aggregate = r"(\w{1,80}) *:[^:=;\n]{1,80}:=(\s*+)\((?=[^()]*,)([^()]*+)\)"
    code = re.sub(aggregate, r"\1 =\2{\3}", code)
    return re.sub(r"(\w{1,80}) *:[^:=;\n]{1,80}:=", r"\1 =", code)


def _is_flat(body: str) -> bool:
    return re.search(r"[;\[{]", body) is None


def _assigned(source: Source, code: str, match: re.Match[str], sizes: dict[str, str]) -> Table:
    name, line = match[1], line_at(code, match.start())
    call = match["call"].rstrip("( \t\n")
    if call and call.rpartition(".")[2] not in _CONVERSIONS:
        raise source.error(f"{quoted(call)} is not evaluated. Save the values that it gives.", line)
    rows, end = _rows(source, code, match.start("open"))
    after = re.split(r"[;\n]", code[end:], maxsplit=1)[0]
    after = re.sub(r"^(?:\.?'|,\s*(?:dtype\s*=\s*)?[\w.'\"]+|[\s)])*", "", after)
    scale = factor_of(source, f"{match['before'] or ''}@{after}", line)
    for change in re.compile(
        rf"(?m)(?:^|;)[ \t]*({re.escape(name)})\b([^=\n]{{0,40}})=(?!\s*[\[{{])([^;\n]*)"
    ).finditer(code, end):
        target, value = (
            change[2].strip(),
            re.sub(rf"\b{re.escape(name)}\b", "@", change[3], count=1),
        )
        scale *= factor_of(
            source, f"@{target}{value}" if target else value, line_at(code, change.start(1))
        )
    if not (call or source.matrix) and match["open"] == "[":
        refuse_decimal_commas(source, code[match.end() : end], line)
    source.note(f"The array {name} was read.")
    if match["open"] == "[":
        flat = _is_flat(code[match.end() : end])
        return Table(rows, "MATLAB or Python array", may_wrap=flat, scale=scale)
    size = re.fullmatch(r"\[\s*(\w+)\s*\]\s*", match[2])
    length = size and sizes.get(size[1], size[1])
    if length and re.fullmatch("[0-9]{1,9}", length) and len(rows) == 1:
        check_length(source, int(length), len(rows[0]), line)
    declaration = re.split(r"[;\n]", code[: match.start()])[-1]
    width = re.search(
        r"\b(?:int(8|16|32|64)|q(7|15|31))_[tT]\b|(?<!unsigned )\bshort\b", declaration
    )
    bits = width and (int(width[2]) + 1 if width[2] else int(width[1] or 16))
    return Table(rows, "C or HDL array", bits=bits, scale=scale)


def _rows(source: Source, code: str, start: int) -> tuple[list[list[Cell]], int]:
    """The rows within the bracket at `start`, and the offset just past its partner.

    Inner brackets and semicolons end a row. So does MATLAB's line end, unless a comma or `...`
    comes before it.
    """
    rows: list[list[Cell]] = [[]]
    line, depth, previous = line_at(code, start), 0, ""
    for match in _TOKEN.finditer(code, start):
        token = match[0]
        if token in "[{]};":
            depth += (token in "[{") - (token in "]}")
            if depth == 0:
                return [row for row in rows if row], match.end()
            if depth > 2:
                raise source.error("the array has more than two dimensions. Keep one filter.", line)
            rows.append([])
        elif token.endswith("\n"):
            line += 1
            if token == "\n" and previous != "," and depth == 1 and code[start] == "[":
                rows.append([])
            continue
        elif token != ",":
            rows[-1].append(Cell(token.strip('"'), line))
        elif previous == ",":
            rows[-1].append(Cell("", line))
        previous = token
    raise source.error("this bracket is never closed. Is the file cut short?", line_at(code, start))


def _read_indexed(source: Source, code: str) -> Table | None:
    """Entries such as `C[3] = 0.5` in any order, or `H(1) = 0.5 = H(32)` for two taps at once."""
    arrays: dict[str, list[tuple[int, Cell]]] = {}
    for number, line in enumerate(code.split("\n"), 1):
        for name, index, value, minus, mirror in _INDEXED.findall(line):
            entries = arrays.setdefault(name, [])
            entries.append((int(index), Cell(value, number)))
            if mirror and int(mirror) != int(index):
                mirrored = (minus + value.removeprefix("+")).removeprefix("--")
                entries.append((int(mirror), Cell(mirrored, number)))
    arrays = {name: entries for name, entries in arrays.items() if len(entries) > 1}
    if not arrays:
        return None
    entries, chosen = source.choose(arrays)
    for number, line in enumerate(code.split("\n"), 1):
        rest = _INDEXED.sub("", line)
        damaged = any(
            re.search(rf"\b{name} ?[\[(] *[0-9]+ *[\])]\s*(?:[=:<]|$)", rest) for name in arrays
        )
        if damaged or (rest != line and re.search(r"(?<![\w'])[0-9]", re.sub(r"^.*:", "", rest))):
            raise source.error("expected entries such as `h[0] = 0.5`, one number each.", number)
    memory: dict[int, Cell] = {}
    for index, cell in entries:
        if index in memory:
            raise source.error(f"entry {index} is given twice. Keep one value.", cell.line)
        memory[index] = cell
    cells = in_order(source, memory, min(1, *memory))
    return Table([cells], "indexed entries", chosen=chosen)
