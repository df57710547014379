// The cheapest exact way to the eigenvalues of one connected piece.
#pragma once

#include "lattice/pieces.hpp"
#include "tbmlmc/spectrum.hpp"

namespace tbmlmc {

std::unique_ptr<Spectrum> reduced_spectrum(Piece piece);

} // namespace tbmlmc
