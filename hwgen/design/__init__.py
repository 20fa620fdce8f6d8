"""A design: its cores, how it is built from a spec, and its folder."""
