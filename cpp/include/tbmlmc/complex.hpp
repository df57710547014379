// The scalar of all matrix elements.
#pragma once

#include <complex>

namespace tbmlmc {

using Complex = std::complex<double>;

} // namespace tbmlmc
