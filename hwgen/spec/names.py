"""Design names. They become module names, file names and arguments, so they are plain."""

import re
import unicodedata

from hwgen.errors import InputError

NAME_PATTERN = r"[A-Za-z_][A-Za-z0-9_]{0,63}"

# The reserved words of IEEE 1364-2005.
_KEYWORDS = """
always and assign automatic begin buf bufif0 bufif1 case casex casez cell cmos config deassign
default defparam design disable edge else end endcase endconfig endfunction endgenerate endmodule
endprimitive endspecify endtable endtask event for force forever fork function generate genvar
highz0 highz1 if ifnone incdir include initial inout input instance integer join large liblist
library localparam macromodule medium module nand negedge nmos nor noshowcancelled not notif0
notif1 or output parameter pmos posedge primitive pull0 pull1 pulldown pullup pulsestyle_ondetect
pulsestyle_onevent rcmos real realtime reg release repeat rnmos rpmos rtran rtranif0 rtranif1
scalared showcancelled signed small specify specparam strong0 strong1 supply0 supply1 table task
time tran tranif0 tranif1 tri tri0 tri1 triand trior trireg unsigned use uwire vectored wait wand
weak0 weak1 while wire wor xnor xor
"""


def check_identifier(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name):
        raise InputError(
            f"name = {name!r} cannot name a Verilog module.\n"
            "Use up to 64 ASCII letters, digits and underscores, and no digit first."
        )
    return name


def check_name(name: object) -> str:
    if check_identifier(name) in _KEYWORDS.split():
        raise InputError(f'name = "{name}" is a Verilog keyword. Choose another name.')
    return str(name)


def name_from_stem(stem: str) -> str:
    """The default name: the file's stem, with what Verilog does not allow replaced."""
    plain = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    name = re.sub(r"\W+", "_", plain) or "bank"
    return (f"bank_{name}" if name[0].isdigit() else name)[:64]
