"""Time steps, relaxation, loops, spin waves and barriers."""
