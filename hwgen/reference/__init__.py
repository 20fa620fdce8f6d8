"""Float references, straight from the defining formulas. They share no code with the stages."""
