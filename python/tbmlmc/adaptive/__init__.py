"""`estimate`: continuation multilevel Monte Carlo, which finds its own sizes and sample counts."""
