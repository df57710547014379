// The vectors r for which the mean of <r|M|r> is the trace of M.
//
// A random one starts as Gaussian noise. At each k, its component on the medium's resonant state is
// then given the modulus 1. That keeps the trace unbiased, and removes the noise of the part of M
// which is diagonal in k, as if the medium's own value were subtracted as a control variate.
#pragma once

#include "green_function.hpp"

namespace tbmlmc::iterative {

/// Returns complex Gaussian noise of variance 1. A block that was cut from a larger supercell gets
/// its part of that one's noise. Different values of `stream` give independent vectors.
[[nodiscard]] fft::Vector gaussian_noise(const GreenFunction& green,
                                         const RandomVectorAddress& address, std::uint64_t stream);

/// Returns whether the configuration with this address belongs to a random share of them.
[[nodiscard]] bool is_drawn(const RandomVectorAddress& address, double share);

} // namespace tbmlmc::iterative
