"""The top of the physics: a problem, and its numbered samples."""
