// The broadened 1 / (z + i0), on and above the real axis.
#pragma once

#include "tbmlmc/bastin.hpp"

namespace tbmlmc {

struct Pole {
  Complex value;
  Complex slope;
};

[[nodiscard]] Pole broadened_pole(LineShape shape, Complex z, double broadening);

} // namespace tbmlmc
