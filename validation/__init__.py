"""The library against published values and simulation: `python -m validation`."""
