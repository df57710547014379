// Linear algebra on vectors in the layout of fft_tasks.hpp. These loops wait for memory, so each
// also takes the dot products that an iterative solver needs next.
#pragma once

#include "fft_convolution.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

/// Sums are moved into double after this many packs, which keeps the rounding of float near 1e-7.
constexpr std::size_t packs_per_partial_sum = 64;

template <class Real> TBMLMC_INLINE PackOf<Real> in_all_lanes(ComplexNumber z) {
  return {VectorOf<Real>{} + static_cast<Real>(z.re), VectorOf<Real>{} + static_cast<Real>(z.im)};
}

/// Calls `entry` for each pack of a vector, and returns the sums over what it returns.
template <class Real, class Entry>
TBMLMC_INLINE VectorSums sums_over(std::size_t packs, const void* partner, const Entry& entry) {
  using Pack = PackOf<Real>;
  const Pack* bra = static_cast<const Pack*>(partner);
  VectorSums sums;
  for (std::size_t first = 0; first < packs; first += packs_per_partial_sum) {
    const std::size_t left = packs - first;
    const std::size_t end = first + (left < packs_per_partial_sum ? left : packs_per_partial_sum);
    VectorOf<Real> squares{};
    Pack products = zero_pack<Pack>();
    for (std::size_t i = first; i < end; ++i) {
      const Pack y = entry(i);
      squares += norm(y);
      if (bra != nullptr) {
        products = products + Pack{bra[i].re, -bra[i].im} * y;
      }
    }
    sums.squared_norm += lane_sum(squares);
    sums.product.re += lane_sum(products.re);
    sums.product.im += lane_sum(products.im);
  }
  return sums;
}

template <class Real, int Count = 1> VectorSums combine_vectors(const CombinationTask& task) {
  if constexpr (Count < CombinationTask::max_terms) {
    if (task.count > Count) {
      return combine_vectors<Real, Count + 1>(task);
    }
  }
  using Pack = PackOf<Real>;
  Pack factors[Count];
  const Pack* terms[Count];
  for (int n = 0; n < Count; ++n) {
    factors[n] = in_all_lanes<Real>(task.factors[n]);
    terms[n] = static_cast<const Pack*>(task.terms[n]);
  }
  Pack* out = static_cast<Pack*>(task.out);
  return sums_over<Real>(task.packs, task.partner, [&](std::size_t i) {
    Pack sum = factors[0] * terms[0][i];
    TBMLMC_UNROLL
    for (int n = 1; n < Count; ++n) {
      add_product(sum, factors[n], terms[n][i]);
    }
    if (out != nullptr) {
      out[i] = sum;
    }
    return sum;
  });
}

template <class Real> VectorSums scatter_at_sites(const SiteScatteringTask& task) {
  using Pack = PackOf<Real>;
  Pack* x = static_cast<Pack*>(task.x);
  const Pack* w = static_cast<const Pack*>(task.w);
  const Pack* t = static_cast<const Pack*>(task.t);
  const Real sign = task.is_adjoint ? -1 : 1;
  const Pack g = in_all_lanes<Real>({task.g.re, sign * task.g.im});
  return sums_over<Real>(task.packs, task.partner, [=](std::size_t i) {
    return x[i] = w[i] - Pack{t[i].re, t[i].im * sign} * (x[i] - g * w[i]);
  });
}

template <class Real> void add_local_product(const LocalProductTask& task) {
  using Pack = PackOf<Real>;
  if (const Pack* diagonal = static_cast<const Pack*>(task.diagonal)) {
    const Pack factor = in_all_lanes<Real>(task.factor);
    const Pack* in = static_cast<const Pack*>(task.in);
    Pack* out = static_cast<Pack*>(task.out);
    for (std::size_t i = 0; i < task.packs; ++i) {
      add_product(out[i], factor * diagonal[i], in[i]);
    }
  }
  constexpr std::size_t to_imaginary = lanes_of<Real>;
  const Real* in = static_cast<const Real*>(task.in);
  Real* out = static_cast<Real*>(task.out);
  const ComplexNumber factor = task.factor;
  const PlacedElement* end = task.elements + task.element_count;
  for (const PlacedElement* element = task.elements; element != end;) {
    const std::size_t row = element->row;
    ComplexNumber sum;
    for (; element != end && element->row == row; ++element) {
      const ComplexNumber x{in[element->column], in[element->column + to_imaginary]};
      sum.re += element->value.re * x.re - element->value.im * x.im;
      sum.im += element->value.re * x.im + element->value.im * x.re;
    }
    out[row] += static_cast<Real>(factor.re * sum.re - factor.im * sum.im);
    out[row + to_imaginary] += static_cast<Real>(factor.re * sum.im + factor.im * sum.re);
  }
}

} // namespace tbmlmc::simd::TBMLMC_VARIANT
