"""What an estimator returns, and what can be made of it."""
