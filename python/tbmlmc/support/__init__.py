"""What every layer may use: checks, files, signals and the machine."""
