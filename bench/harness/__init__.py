"""Arcline's benchmark; bench/README.md says how to use it."""
