"""Engines: from a circuit to something that answers "N shots of Q^k A"."""
