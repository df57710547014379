// Vector types for the instruction set that this translation unit is compiled for.
#pragma once

#include "kernels.hpp"

#define TBMLMC_INLINE [[gnu::always_inline]] inline
#define TBMLMC_UNROLL _Pragma("GCC unroll 8")

namespace tbmlmc::simd::TBMLMC_VARIANT {

#if defined(__AVX512F__)
constexpr int lanes = 8;
#elif defined(__AVX2__)
constexpr int lanes = 4;
#else
constexpr int lanes = 2;
#endif

using Vector [[gnu::vector_size(8 * lanes), gnu::may_alias]] = double;

struct [[gnu::may_alias]] Pack {
  Vector re;
  Vector im;

  Pack() = default;
  TBMLMC_INLINE Pack(Vector real, Vector imaginary) : re(real), im(imaginary) {}
#ifndef __clang__
  // With AVX2, GCC would copy the whole in half vectors, and each later load would wait for those.
  TBMLMC_INLINE Pack(const Pack& other) : re(other.re), im(other.im) {}
  TBMLMC_INLINE Pack& operator=(const Pack& other) {
    re = other.re;
    im = other.im;
    return *this;
  }
#endif
};

TBMLMC_INLINE Pack operator+(Pack a, Pack b) { return {a.re + b.re, a.im + b.im}; }
TBMLMC_INLINE Pack operator-(Pack a, Pack b) { return {a.re - b.re, a.im - b.im}; }
TBMLMC_INLINE Pack operator*(Pack a, Vector b) { return {a.re * b, a.im * b}; }
TBMLMC_INLINE Pack operator*(Pack a, double b) { return {a.re * b, a.im * b}; }
TBMLMC_INLINE Pack operator*(Pack a, Pack b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
TBMLMC_INLINE Vector norm(Pack a) { return a.re * a.re + a.im * a.im; }
TBMLMC_INLINE Vector absolute(Vector a) { return a < 0 ? -a : a; }

/// `z` points to one complex number for all lanes.
TBMLMC_INLINE Pack times(Pack a, const double* z) {
  return {a.re * z[0] - a.im * z[1], a.re * z[1] + a.im * z[0]};
}

/// sum -= a conj(b), in four fused steps.
TBMLMC_INLINE void subtract_product(Pack& sum, Pack a, Pack b) {
  sum.re -= a.re * b.re;
  sum.im -= a.im * b.re;
  sum.re -= a.im * b.im;
  sum.im += a.re * b.im;
}

TBMLMC_INLINE Vector load(const double* values) {
  Vector vector;
  __builtin_memcpy(&vector, values, sizeof vector);
  return vector;
}

TBMLMC_INLINE void store(double* values, Vector vector) {
  __builtin_memcpy(values, &vector, sizeof vector);
}

} // namespace tbmlmc::simd::TBMLMC_VARIANT
