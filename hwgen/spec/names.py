"""Design names. They become module names, file names and arguments, so they are plain."""

import re
import unicodedata

from hwgen.errors import InputError

NAME_PATTERN = r"[A-Za-z_][A-Za-z0-9_]{0,63}"

# The reserved words of Verilog (IEEE 1364-2005), then those that SystemVerilog (IEEE 1800) adds.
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

accept_on alias always_comb always_ff always_latch assert assume before bind bins binsof bit break
byte chandle checker class clocking const constraint context continue cover covergroup coverpoint
cross dist do endchecker endclass endclocking endgroup endinterface endpackage endprogram
endproperty endsequence enum eventually expect export extends extern final first_match foreach
forkjoin global iff ignore_bins illegal_bins implements implies import inside int interconnect
interface intersect join_any join_none let local logic longint matches modport nettype new nexttime
null package packed priority program property protected pure rand randc randcase randsequence ref
reject_on restrict return s_always s_eventually s_nexttime s_until s_until_with sequence shortint
shortreal soft solve static string strong struct super sync_accept_on sync_reject_on tagged this
throughout timeprecision timeunit type typedef union unique unique0 until until_with untyped var
virtual void wait_order weak wildcard with within
"""


def check_identifier(name: object) -> str:
    if not isinstance(name, str):
        raise InputError('name must be text, in quotes: name = "my_bank".')
    if not re.fullmatch(NAME_PATTERN, name):
        raise InputError(
            f"name = {name[:80]!r} cannot name a Verilog module.\n"
            "Use up to 64 ASCII letters, digits and underscores, and no digit first."
        )
    return name


def check_name(name: object) -> str:
    if check_identifier(name) in _KEYWORDS.split():
        raise InputError(f'name = "{name}" is a Verilog or SystemVerilog keyword. Choose another.')
    return str(name)


def name_from_stem(stem: str) -> str:
    """The default name: the file's stem, with what Verilog does not allow replaced.

    A file may well be called config.toml, and modules carry a suffix, so a keyword stays.
    """
    plain = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    name = "_".join(re.findall(r"\w+", plain)) or "bank"
    return (f"bank_{name}" if name[0].isdigit() else name)[:64]
