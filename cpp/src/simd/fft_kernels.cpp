// The table of the kernels of fft_tasks.hpp. This file is compiled once for each instruction set
// that has its own, whose name is then TBMLMC_VARIANT.
#include "fft_tables.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

template <class Real>
constexpr FftKernels fft_kernels_in{
    lanes_of<Real>,         sizeof(PackOf<Real>),
    Convolution<Real>::run, combine_vectors<Real>,
    scatter_at_sites<Real>, add_local_product<Real>,
    invert_table<Real>,     sizeof(Real) == sizeof(float) ? compress : nullptr,
    add_bubbles<Real>,      fix_dominant_modulus<Real>};

const FftKernelPair fft_kernels{fft_kernels_in<float>, fft_kernels_in<double>};

} // namespace tbmlmc::simd::TBMLMC_VARIANT
