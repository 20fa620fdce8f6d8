"""Readers and writers for the files that users bring: coefficients, signals and text."""
