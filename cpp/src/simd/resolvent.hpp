// The pristine Green's function between all pairs of cells: a sum over bands and a Fourier
// transform.
#pragma once

#include "pack.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

/// A mixed-radix transform of any length, by decimation in time.
struct Fourier {
  int size;
  const double* roots;
  /// `size` packs, for radices above 4.
  Pack* scratch;

  static constexpr int radix_of(int n) {
    int radix = n % 3 == 0 ? 3 : n % 4 == 0 ? 4 : 2;
    while (n % radix != 0) {
      ++radix;
    }
    return radix;
  }

  TBMLMC_INLINE static void three_points(Pack a, Pack b, Pack c, Pack* out, int stride) {
    constexpr double sine = 0.86602540378443864676;
    const Pack sum = b + c;
    const Pack gap = b - c;
    const Pack middle{a.re - 0.5 * sum.re, a.im - 0.5 * sum.im};
    const Pack turned{-sine * gap.im, sine * gap.re};
    out[0] = a + sum;
    out[stride] = middle + turned;
    out[2 * stride] = middle - turned;
  }

  TBMLMC_INLINE static void four_points(Pack a, Pack b, Pack c, Pack d, Pack* out, int stride) {
    const Pack even = a - c;
    const Pack odd = b - d;
    const Pack turned{-odd.im, odd.re};
    out[0] = (a + c) + (b + d);
    out[stride] = even + turned;
    out[2 * stride] = (a + c) - (b + d);
    out[3 * stride] = even - turned;
  }

  void transform(const Pack* in, std::size_t stride, int n, Pack* out) const {
    if (n <= 2) {
      out[0] = n == 1 ? in[0] : in[0] + in[stride];
      out[n - 1] = n == 1 ? in[0] : in[0] - in[stride];
      return;
    }
    if (n == 4) {
      four_points(in[0], in[stride], in[2 * stride], in[3 * stride], out, 1);
      return;
    }
    // The last radix is applied first, so that a power of two ends in transforms of four points.
    const int radix = n == 8 ? 2 : radix_of(n);
    const int part = n / radix;
    for (int r = 0; r < radix; ++r) {
      transform(in + r * stride, stride * radix, part, out + r * part);
    }
    const int step = size / n;
    for (int j = 0; j < part; ++j) {
      const auto twiddled = [&](int r) {
        return times(out[j + r * part], roots + 2 * r * j * step);
      };
      if (radix == 4) {
        four_points(out[j], twiddled(1), twiddled(2), twiddled(3), out + j, part);
      } else if (radix == 3) {
        three_points(out[j], twiddled(1), twiddled(2), out + j, part);
      } else if (radix == 2) {
        const Pack second = twiddled(1);
        out[j + part] = out[j] - second;
        out[j] = out[j] + second;
      } else {
        for (int r = 0; r < radix; ++r) {
          scratch[r] = twiddled(r);
        }
        any_points(radix, out + j, part);
      }
    }
  }

  void any_points(int radix, Pack* out, int stride) const {
    const int step = size / radix;
    for (int s = 0; s < radix; ++s) {
      Pack sum = scratch[0];
      for (int r = 1, turn = s; r < radix; ++r, turn += turn + s < radix ? s : s - radix) {
        sum = sum + times(scratch[r], roots + 2 * turn * step);
      }
      out[s * stride] = sum;
    }
  }
};

inline void sum_over_bands(const ResolventTask& task, std::size_t q, Pack* out) {
  const int bands = task.bands;
  const Vector energy = load(task.energies);
  const Vector cutoff = load(task.cutoffs);
  auto* weighted = reinterpret_cast<Pack*>(task.work);
  auto* poles = reinterpret_cast<Vector*>(weighted + bands);
  for (int n = 0; n < bands; ++n) {
    const Vector distance = task.levels[q * bands + n] - energy;
    poles[n] = absolute(distance) < cutoff ? Vector{} : 1 / distance;
  }
  const double* vectors = task.vectors + 2 * q * task.orbitals * bands;
  for (int a = 0; a < task.orbitals; ++a) {
    Vector diagonal{};
    for (int n = 0; n < bands; ++n) {
      const double* u = vectors + 2 * (a * bands + n);
      weighted[n] = {poles[n] * u[0], poles[n] * u[1]};
      diagonal += weighted[n].re * u[0] + weighted[n].im * u[1];
    }
    for (int b = 0; b < a; ++b) {
      Pack by_real{};
      Pack by_imaginary{};
      for (int n = 0; n < bands; ++n) {
        const double* u = vectors + 2 * (b * bands + n);
        by_real = by_real + Pack{weighted[n].re * u[0], weighted[n].im * u[0]};
        by_imaginary = by_imaginary + Pack{weighted[n].re * u[1], weighted[n].im * u[1]};
      }
      *out++ = {by_real.re + by_imaginary.im, by_real.im - by_imaginary.re};
    }
    *out++ = {diagonal, Vector{}};
  }
}

inline void resolvent(const ResolventTask& task) {
  const std::size_t size = task.size;
  const std::size_t fields = static_cast<std::size_t>(task.orbitals) * (task.orbitals + 1) / 2;
  std::size_t cells = 1;
  for (int axis = 0; axis < task.dimension; ++axis) {
    cells *= size;
  }
  auto* table = reinterpret_cast<Pack*>(task.table);
  auto* line = reinterpret_cast<Pack*>(task.work);
  const Fourier fourier{task.size, task.roots, line + size};
  const auto transform_lines = [&](Pack* block, std::size_t stride) {
    for (Pack* first = block; first < block + stride; ++first) {
      fourier.transform(first, stride, task.size, line);
      for (std::size_t i = 0; i < size; ++i) {
        first[i * stride] = line[i];
      }
    }
  };
  for (std::size_t q = 0; q < cells; ++q) {
    sum_over_bands(task, q, table + q * fields);
    // Each line or plane is transformed as soon as it is complete, while it is still in cache.
    for (std::size_t span = size; size > 1 && (q + 1) % span == 0; span *= size) {
      transform_lines(table + (q + 1 - span) * fields, span / size * fields);
    }
  }
}

} // namespace tbmlmc::simd::TBMLMC_VARIANT
