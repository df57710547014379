"""The solver that applies the Green's function by multiple scattering in an effective medium."""
