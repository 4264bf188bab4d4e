"""The quantum side: spec → plan → circuit → engine → estimator → Estimate."""
