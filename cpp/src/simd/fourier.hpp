// A mixed-radix fast Fourier transform of any length, with one independent transform in each SIMD
// lane: J. W. Cooley and J. W. Tukey, Math. Comp. 19, 297 (1965). Its kernel is exp(+2 pi i
// jk / n), and it does not normalise.
#pragma once

#include "pack.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

template <class Real> TBMLMC_INLINE PackOf<Real> times_i(PackOf<Real> a) { return {-a.im, a.re}; }

/// The cosines and sines of 2 pi j / 5 and of 2 pi j / 7, for angles up to pi.
constexpr double cosines[2][4] = {
    {1, 0.30901699437494745, -0.8090169943749473},
    {1, 0.6234898018587336, -0.22252093395631434, -0.900968867902419}};
constexpr double sines[2][4] = {{0, 0.9510565162951535, 0.5877852522924732},
                                {0, 0.7818314824680298, 0.9749279121818236, 0.43388373911755823}};

/// Transforms five or seven points, from the sums and differences of opposite ones.
template <class Pack, int Points> TBMLMC_INLINE void odd_butterfly(Pack (&x)[Points]) {
  constexpr int half = Points / 2;
  const Pack first = x[0];
  Pack sums[half];
  Pack differences[half];
  TBMLMC_UNROLL
  for (int r = 1; r <= half; ++r) {
    sums[r - 1] = x[r] + x[Points - r];
    differences[r - 1] = times_i(x[r] - x[Points - r]);
    x[0] = x[0] + sums[r - 1];
  }
  TBMLMC_UNROLL
  for (int k = 1; k <= half; ++k) {
    Pack even = first;
    Pack odd{};
    TBMLMC_UNROLL
    for (int r = 1; r <= half; ++r) {
      const int turn = r * k % Points;
      const int folded = turn <= half ? turn : Points - turn;
      even = even + sums[r - 1] * cosines[half - 2][folded];
      odd = odd + differences[r - 1] * ((turn <= half ? 1 : -1) * sines[half - 2][folded]);
    }
    x[k] = even + odd;
    x[Points - k] = even - odd;
  }
}

/// Transforms up to eight points in place, within the registers.
template <class Pack, int Points> TBMLMC_INLINE void butterfly(Pack (&x)[Points]) {
  if constexpr (Points == 3) {
    constexpr double sine = 0.86602540378443864676;
    const Pack sum = x[1] + x[2];
    const Pack middle = x[0] - sum * 0.5;
    const Pack rotated = times_i(x[1] - x[2]) * sine;
    x[0] = x[0] + sum;
    x[1] = middle + rotated;
    x[2] = middle - rotated;
  } else if constexpr (Points == 5 || Points == 7) {
    odd_butterfly(x);
  } else if constexpr (Points == 6) {
    // Two and three are coprime, so in this order the steps need no twiddle factors between them.
    Pack even[3] = {x[0], x[2], x[4]};
    Pack odd[3] = {x[3], x[5], x[1]};
    butterfly(even);
    butterfly(odd);
    TBMLMC_UNROLL
    for (int j = 0; j < Points; ++j) {
      x[j] = j % 2 == 0 ? even[j % 3] + odd[j % 3] : even[j % 3] - odd[j % 3];
    }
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
      Pack rotated = eighths % 2 == 1 ? (odd[j] + times_i(odd[j])) * root_of_half : odd[j];
      rotated = eighths >= 2 ? times_i(rotated) : rotated;
      x[j] = even[j] + rotated;
      x[j + half] = even[j] - rotated;
    }
  }
}

/// The plan of a transform of one length, by decimation in time.
template <class Real> class Fourier {
public:
  using Pack = PackOf<Real>;

  /// `roots` are exp(2 pi i j / size), and `work` holds 2 * size packs.
  Fourier(int size, const Real* roots, PackOf<Real>* work)
      : roots_(roots), line_(work), scratch_(work + size) {
    for (int part = 1; part < size; part *= stages_[count_++].radix) {
      const int radix = radix_of(size / part);
      stages_[count_] = {radix, part, size / (radix * part)};
    }
  }

  /// Transforms the points `first[j * stride]`.
  void in_place(Pack* first, std::size_t stride) const { apply(first, stride, first, stride); }

  /// Writes the transform of the points `in[j * in_stride]` to `out`, which may be the same.
  void apply(const Pack* in, std::size_t in_stride, Pack* out, std::size_t out_stride) const {
    // One type of view serves for reading and for writing, and `from` is only read.
    const Line from{const_cast<Pack*>(in), in_stride};
    if (count_ > 1) {
      transform(count_ - 1, from, line_, {out, out_stride});
    } else if (count_ == 1) {
      combine(stages_[0], 1, from, {out, out_stride});
    } else {
      *out = *in;
    }
  }

private:
  /// A strided view of the points of one transform.
  struct Line {
    Pack* first;
    std::size_t stride;

    Pack& operator[](std::size_t index) const { return first[index * stride]; }
    [[nodiscard]] Line every(int step, int from) const { return {&(*this)[from], stride * step}; }
  };

  /// A stage joins `radix` transforms of `part` points each. Its twiddle factors are every
  /// `step`-th root of unity.
  struct Stage {
    int radix;
    int part;
    int step;
  };

  /// Returns the largest factor of n up to 8, or else its smallest prime factor. The first stage
  /// needs no twiddle factors, so it gains most from a large radix.
  static constexpr int radix_of(int n) {
    for (int radix = 8; radix > 1; --radix) {
      if (n % radix == 0) {
        return radix;
      }
    }
    int radix = 11;
    while (n % radix != 0) {
      radix += 2;
    }
    return radix;
  }

  /// Runs the stages up to `last`, which is at least 1. `parts` holds the intermediate points, and
  /// may be `out` itself.
  void transform(int last, Line in, Pack* parts, Line out) const {
    const Stage& stage = stages_[last];
    if (last == 1) {
      combine(stages_[0], stage.radix, in, {parts, 1});
    }
    for (int r = 0; last > 1 && r < stage.radix; ++r) {
      Pack* section = parts + r * stage.part;
      transform(last - 1, in.every(stage.radix, r), section, {section, 1});
    }
    combine(stage, 1, {parts, 1}, out);
  }

  /// Runs one stage. The first stage takes `count` transforms at once, whose points are
  /// interleaved.
  void combine(const Stage& stage, int count, Line in, Line out) const {
    switch (stage.radix) {
    case 2:
      return combine<2>(stage, count, in, out);
    case 3:
      return combine<3>(stage, count, in, out);
    case 4:
      return combine<4>(stage, count, in, out);
    case 5:
      return combine<5>(stage, count, in, out);
    case 6:
      return combine<6>(stage, count, in, out);
    case 7:
      return combine<7>(stage, count, in, out);
    case 8:
      return combine<8>(stage, count, in, out);
    default:
      for (int c = 0; c < count; ++c) {
        combine_any(stage, in.every(count, c), out.every(1, c * stage.radix));
      }
    }
  }

  template <int Radix>
  TBMLMC_INLINE void combine(const Stage stage, int count, Line in, Line out) const {
    const Real* roots = roots_;
    for (int c = 0; c < count; ++c) {
      join<false, Radix>(in.every(count * stage.part, c), out.every(stage.part, c * Radix), roots,
                         0);
    }
    for (int j = 1; j < stage.part; ++j) {
      join<true, Radix>(in.every(stage.part, j), out.every(stage.part, j), roots, j * stage.step);
    }
  }

  /// Applies the twiddle factors, if there are any, and then one butterfly.
  template <bool HasTwiddles, int Radix>
  TBMLMC_INLINE static void join(Line in, Line out, const Real* roots, std::size_t turn) {
    Pack x[Radix];
    TBMLMC_UNROLL
    for (int r = 0; r < Radix; ++r) {
      x[r] = HasTwiddles && r > 0 ? times(in[r], roots + 2 * turn * r) : in[r];
    }
    butterfly(x);
    TBMLMC_UNROLL
    for (int r = 0; r < Radix; ++r) {
      out[r] = x[r];
    }
  }

  /// Runs a stage whose radix is a prime above 7, as a plain discrete Fourier transform.
  void combine_any(const Stage& stage, Line parts, Line out) const {
    const auto [radix, part, step] = stage;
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

  const Real* roots_;
  Pack* line_;
  Pack* scratch_;
  Stage stages_[32]{};
  int count_ = 0;
};

/// Advances the multidimensional transform of `table[point][field]`, which has been filled up to
/// the point `end`. Each line or plane is transformed as soon as it is complete, while it is still
/// in the cache. With `wanted` flags, only the cells whose last coordinate is flagged are finished.
template <class Real>
void transform_completed(const Fourier<Real>& fourier, PackOf<Real>* table, std::size_t fields,
                         std::size_t size, std::size_t end, const unsigned char* wanted = nullptr) {
  for (std::size_t span = size; size > 1 && end % span == 0; span *= size) {
    const std::size_t stride = span / size * fields;
    for (std::size_t first = 0; first < stride; ++first) {
      if (wanted == nullptr || span == size || wanted[first / fields % size] != 0) {
        fourier.in_place(table + (end - span) * fields + first, stride);
      }
    }
  }
}

} // namespace tbmlmc::simd::TBMLMC_VARIANT
