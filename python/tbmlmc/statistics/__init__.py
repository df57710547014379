"""Running sums of samples, and what they say of the error. No physics enters here."""
