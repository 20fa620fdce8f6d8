"""Co-simulation of the Verilog in a design folder against the bit-true model."""
