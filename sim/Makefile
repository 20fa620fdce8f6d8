# Runs plain.py through cocotb's own makefiles, on any simulator that cocotb knows.
SIM ?= icarus
export DESIGN = rtl_out/mdct

VERILOG_SOURCES = $(DESIGN)/mdct_analysis.v
COCOTB_TOPLEVEL = mdct_analysis
COCOTB_TEST_MODULES = plain
export COCOTB_REWRITE_ASSERTION_FILES = plain.py

include $(shell cocotb-config --makefiles)/Makefile.sim

$(VERILOG_SOURCES): mdct.toml
	hwgen build $< -o $(DESIGN)
