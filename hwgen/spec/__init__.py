"""The spec: its keys, and reading it from TOML."""
