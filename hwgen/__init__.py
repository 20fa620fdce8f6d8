"""Filter banks for FPGAs."""
