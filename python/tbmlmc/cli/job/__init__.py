"""Job files: a problem and an estimator, written in TOML."""
