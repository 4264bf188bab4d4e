"""Circuits: arithmetic, the payoff compiler, loaders, encodings and the Grover operator."""
