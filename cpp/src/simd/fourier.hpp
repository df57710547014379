// A Fourier transform of any length in each lane, with exp(+2 pi i jk / n) and no scaling.
#pragma once

#include "pack.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

TBMLMC_INLINE Pack times_i(Pack a) { return {-a.im, a.re}; }

/// Transforms that stay in registers.
template <int Points> TBMLMC_INLINE void butterfly(Pack (&x)[Points]) {
  if constexpr (Points == 3) {
    constexpr double sine = 0.86602540378443864676;
    const Pack sum = x[1] + x[2];
    const Pack middle = x[0] - sum * 0.5;
    const Pack turned = times_i(x[1] - x[2]) * sine;
    x[0] = x[0] + sum;
    x[1] = middle + turned;
    x[2] = middle - turned;
  } else if constexpr (Points > 1) {
    constexpr int half = Points / 2;
    constexpr double root_of_half = 0.70710678118654752440;
    Pack even[half];
    Pack odd[half];
    TBMLMC_UNROLL
    for (int j = 0; j < half; ++j) {
      even[j] = x[2 * j];
      odd[j] = x[2 * j + 1];
    }
    butterfly(even);
    butterfly(odd);
    TBMLMC_UNROLL
    for (int j = 0; j < half; ++j) {
      const int eighths = 8 * j / Points;
      Pack turned = eighths % 2 == 1 ? (odd[j] + times_i(odd[j])) * root_of_half : odd[j];
      turned = eighths >= 2 ? times_i(turned) : turned;
      x[j] = even[j] + turned;
      x[j + half] = even[j] - turned;
    }
  }
}

/// By decimation in time, with mixed radices.
class Fourier {
public:
  /// `roots` are exp(2 pi i j / size), and `work` holds 2 * size packs.
  Fourier(int size, const double* roots, Pack* work)
      : size_(size), roots_(roots), line_(work), scratch_(work + size) {}

  void in_place(Pack* first, std::size_t stride) const {
    transform({first, stride}, size_, line_, {first, stride});
  }

private:
  struct Line {
    Pack* first;
    std::size_t stride;

    Pack& operator[](int index) const { return first[index * stride]; }
    [[nodiscard]] Line every(int step, int from) const { return {&(*this)[from], stride * step}; }
  };

  /// The last radix is applied first, and leaves transforms of eight points where it can.
  static constexpr int radix_of(int n) {
    if (n == 8 || n % 64 == 0) {
      return n % 3 == 0 ? 3 : 8;
    }
    int radix = n % 3 == 0 ? 3 : n % 4 == 0 ? 4 : 2;
    while (n % radix != 0) {
      ++radix;
    }
    return radix;
  }

  /// `parts` holds n packs, and may be `out` itself.
  void transform(Line in, int n, Pack* parts, Line out) const {
    const int radix = radix_of(n);
    const int part = n / radix;
    for (int r = 0; part > 1 && r < radix; ++r) {
      transform(in.every(radix, r), part, parts + r * part, {parts + r * part, 1});
    }
    const Line source = part > 1 ? Line{parts, 1} : in;
    switch (radix) {
    case 2:
      return combine<2>(source, part, out);
    case 3:
      return combine<3>(source, part, out);
    case 4:
      return combine<4>(source, part, out);
    case 8:
      return combine<8>(source, part, out);
    default:
      return combine_any(radix, source, part, out);
    }
  }

  template <int Radix> TBMLMC_INLINE void combine(Line parts, int part, Line out) const {
    const int step = part > 1 ? size_ / (Radix * part) : 0;
    for (int j = 0; j < part; ++j) {
      Pack x[Radix];
      TBMLMC_UNROLL
      for (int r = 0; r < Radix; ++r) {
        const Pack value = parts[j + r * part];
        x[r] = r == 0 || j == 0 ? value : times(value, roots_ + 2 * r * j * step);
      }
      butterfly(x);
      TBMLMC_UNROLL
      for (int r = 0; r < Radix; ++r) {
        out[j + r * part] = x[r];
      }
    }
  }

  void combine_any(int radix, Line parts, int part, Line out) const {
    const int step = size_ / (radix * part);
    for (int j = 0; j < part; ++j) {
      for (int r = 0; r < radix; ++r) {
        scratch_[r] = times(parts[j + r * part], roots_ + 2 * r * j * step);
      }
      for (int s = 0; s < radix; ++s) {
        Pack sum = scratch_[0];
        for (int r = 1, turn = s; r < radix; ++r, turn += turn + s < radix ? s : s - radix) {
          sum = sum + times(scratch_[r], roots_ + 2 * turn * step * part);
        }
        out[j + s * part] = sum;
      }
    }
  }

  int size_;
  const double* roots_;
  Pack* line_;
  Pack* scratch_;
};

} // namespace tbmlmc::simd::TBMLMC_VARIANT
