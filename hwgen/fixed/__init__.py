"""Word lengths, error bounds and the bit-true model. Nothing here knows about clocks."""
