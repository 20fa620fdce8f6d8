"""Filter design in floating point."""
