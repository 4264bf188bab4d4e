"""Plans: from a spec and ε to register widths, a scale and an error budget, by bounds alone."""
