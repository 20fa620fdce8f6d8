"""`python -m hwgen` is the `hwgen` command."""

from hwgen.cli import main

if __name__ == "__main__":
    main(prog_name="hwgen")
