// The scalar of all matrix elements.
#pragma once

#include <complex>

namespace tbmlmc {

using Complex = std::complex<double>;

/// For hot loops, because the library's product checks for infinities.
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

} // namespace tbmlmc
