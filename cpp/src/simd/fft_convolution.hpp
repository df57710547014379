// The product of a matrix that is diagonal in k with a vector in real space, by FFTs.
//
// A transform runs along an axis whose points lie in different packs, so that each lane has a line
// of its own. The axis that lies in the lanes is first exchanged with another, by transposing
// square tiles. The last transform, the product with the table, and the first transform back are
// done together, while their data are in the cache.
#pragma once

#include "fft_tasks.hpp"
#include "fourier.hpp"
#include "shuffle.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

template <class Real> constexpr int lanes_of = sizeof(VectorOf<Real>) / sizeof(Real);

/// Transposes the square matrix whose rows are these registers.
template <class Values, int Count> TBMLMC_INLINE void transpose(Values (&r)[Count]) {
  if constexpr (Count == 2) {
    const Values first = shuffled<0, 2>(r[0], r[1]);
    r[1] = shuffled<1, 3>(r[0], r[1]);
    r[0] = first;
  } else if constexpr (Count == 4) {
    const Values pairs[4] = {shuffled<0, 4, 2, 6>(r[0], r[1]), shuffled<1, 5, 3, 7>(r[0], r[1]),
                             shuffled<0, 4, 2, 6>(r[2], r[3]), shuffled<1, 5, 3, 7>(r[2], r[3])};
    for (int j = 0; j < 2; ++j) {
      r[j] = shuffled<0, 1, 4, 5>(pairs[j], pairs[j + 2]);
      r[j + 2] = shuffled<2, 3, 6, 7>(pairs[j], pairs[j + 2]);
    }
  } else {
    Values fours[8];
    TBMLMC_UNROLL
    for (int j = 0; j < 4; ++j) {
      // Each half of the rows gives two of its columns, and the two that lie four lanes further.
      const Values* rows = r + 4 * (j / 2);
      const auto paired = [j](Values a, Values b) {
        return j % 2 == 0 ? shuffled<0, 8, 1, 9, 4, 12, 5, 13>(a, b)
                          : shuffled<2, 10, 3, 11, 6, 14, 7, 15>(a, b);
      };
      const Values upper = paired(rows[0], rows[1]);
      const Values lower = paired(rows[2], rows[3]);
      fours[2 * j] = shuffled<0, 1, 8, 9, 4, 5, 12, 13>(upper, lower);
      fours[2 * j + 1] = shuffled<2, 3, 10, 11, 6, 7, 14, 15>(upper, lower);
    }
    TBMLMC_UNROLL
    for (int j = 0; j < 4; ++j) {
      r[j] = shuffled<0, 1, 2, 3, 8, 9, 10, 11>(fours[j], fours[j + 4]);
      r[j + 4] = shuffled<4, 5, 6, 7, 12, 13, 14, 15>(fours[j], fours[j + 4]);
    }
  }
}

/// Adds a b to `sum`, or conj(a) b, in four fused multiply-adds.
template <bool Conjugates = false, class Pack>
TBMLMC_INLINE void add_product(Pack& sum, const Pack& a, const Pack& b) {
  sum.re += a.re * b.re;
  sum.im += a.re * b.im;
  if constexpr (Conjugates) {
    sum.re += a.im * b.im;
    sum.im -= a.im * b.re;
  } else {
    sum.re -= a.im * b.im;
    sum.im += a.im * b.re;
  }
}

template <class Pack> TBMLMC_INLINE Pack zero_pack() {
  return {typename Pack::Vector{}, typename Pack::Vector{}};
}

/// A pack of floats in the format bfloat16. Each lane has the real part in its upper half.
struct CompressedPack {
  using Bits [[gnu::vector_size(8 * lanes), gnu::may_alias]] = std::uint32_t;
  static constexpr std::uint32_t half = 16;
  static constexpr std::uint32_t upper_half = 0xffff0000U;

  Bits bits;
};

inline void compress(const void* in, void* out, std::size_t packs) {
  using Bits = CompressedPack::Bits;
  const auto rounded = [](VectorOf<float> x) {
    return (__builtin_bit_cast(Bits, x) + (1U << (CompressedPack::half - 1))) &
           CompressedPack::upper_half;
  };
  for (std::size_t i = 0; i < packs; ++i) {
    const PackOf<float> pack = static_cast<const PackOf<float>*>(in)[i];
    static_cast<Bits*>(out)[i] = rounded(pack.re) | rounded(pack.im) >> CompressedPack::half;
  }
}

template <class Real> TBMLMC_INLINE PackOf<Real> expanded(const PackOf<Real>& pack) { return pack; }

TBMLMC_INLINE PackOf<float> expanded(const CompressedPack& pack) {
  return {__builtin_bit_cast(VectorOf<float>, pack.bits & CompressedPack::upper_half),
          __builtin_bit_cast(VectorOf<float>, pack.bits << CompressedPack::half)};
}

/// Sets y = M x or y = M^+ x, for a row-major matrix and vectors whose entries lie `stride` apart.
template <bool IsAdjoint, class Entry, class Pack>
TBMLMC_INLINE void multiply_by_matrix(std::size_t rows, const Entry* matrix, const Pack* x, Pack* y,
                                      std::size_t stride) {
  const std::size_t down = IsAdjoint ? 1 : rows;
  const std::size_t across = IsAdjoint ? rows : 1;
  // Several rows at once share the loads of x, and their sums do not wait for each other.
  constexpr std::size_t together = 3;
  std::size_t row = 0;
  for (; row + together <= rows; row += together) {
    Pack sums[together] = {zero_pack<Pack>(), zero_pack<Pack>(), zero_pack<Pack>()};
    for (std::size_t column = 0; column < rows; ++column) {
      TBMLMC_UNROLL
      for (std::size_t r = 0; r < together; ++r) {
        add_product<IsAdjoint>(sums[r], expanded(matrix[(row + r) * down + column * across]),
                               x[column * stride]);
      }
    }
    TBMLMC_UNROLL
    for (std::size_t r = 0; r < together; ++r) {
      y[(row + r) * stride] = sums[r];
    }
  }
  for (; row < rows; ++row) {
    Pack sum = zero_pack<Pack>();
    for (std::size_t column = 0; column < rows; ++column) {
      add_product<IsAdjoint>(sum, expanded(matrix[row * down + column * across]),
                             x[column * stride]);
    }
    y[row * stride] = sum;
  }
}

/// One call of the kernel `convolve`. A "sheet" is the plane of the last two axes, for one orbital.
/// A "column" is a line of packs along the axis that is transformed last, for all orbitals.
template <class Real> class Convolution {
public:
  using Pack = PackOf<Real>;

  static void run(const FftPlan& plan, const ConvolutionTask& task) {
    const Convolution convolution(plan);
    if (task.in_stride == 0) {
      convolution.transform_sheets(static_cast<const Pack*>(task.in));
    }
    for (std::size_t column = 0; column < convolution.columns_; ++column) {
      convolution.process_column(task, column);
    }
    if (task.out_stride == 0) {
      convolution.restore_sheets(static_cast<Pack*>(task.out));
    }
  }

private:
  static constexpr std::size_t width = lanes_of<Real>;

  explicit Convolution(const FftPlan& plan)
      : dimension_(plan.dimension), size_(plan.size), orbitals_(plan.orbitals),
        packs_((size_ + width - 1) / width), sheet_(packs_ * size_),
        pitch_(sheet_ + 1 - sheet_ % 2), length_(dimension_ == 1 ? 1 : size_),
        columns_(dimension_ == 3 ? sheet_ : packs_), between_(static_cast<Pack*>(plan.between)),
        line_(static_cast<Pack*>(plan.lines)), gathered_(line_ + 3 * size_),
        product_(gathered_ + orbitals_ * size_),
        fourier_(plan.size, static_cast<const Real*>(plan.roots), line_ + size_) {}

  /// Transposes a tile, of which so many packs are read and so many written. The rest counts as 0.
  TBMLMC_INLINE static void move_tile(const Pack* in, std::size_t in_stride, std::size_t read,
                                      Pack* out, std::size_t out_stride, std::size_t written) {
    if (read >= width && written >= width) {
      move_part<&Pack::re>(in, in_stride, width, out, out_stride, width);
      move_part<&Pack::im>(in, in_stride, width, out, out_stride, width);
    } else {
      move_part<&Pack::re>(in, in_stride, read, out, out_stride, written);
      move_part<&Pack::im>(in, in_stride, read, out, out_stride, written);
    }
  }

  template <auto Part>
  TBMLMC_INLINE static void move_part(const Pack* in, std::size_t in_stride, std::size_t read,
                                      Pack* out, std::size_t out_stride, std::size_t written) {
    VectorOf<Real> rows[width];
    TBMLMC_UNROLL
    for (std::size_t i = 0; i < width; ++i) {
      rows[i] = i < read ? in[i * in_stride].*Part : VectorOf<Real>{};
    }
    transpose(rows);
    TBMLMC_UNROLL
    for (std::size_t i = 0; i < width; ++i) {
      if (i < written) {
        out[i * out_stride].*Part = rows[i];
      }
    }
  }

  /// Transforms a chain, with the orbitals in the lanes.
  void transform_chain(const Pack* in, Pack* out) const {
    for (std::size_t first = 0; first < orbitals_; first += width) {
      for (std::size_t p = 0; p < packs_; ++p) {
        move_tile(in + first * packs_ + p, packs_, orbitals_ - first, line_ + p * width, 1,
                  size_ - p * width);
      }
      fourier_.apply(line_, 1, line_, 1);
      for (std::size_t p = 0; p < packs_; ++p) {
        move_tile(line_ + p * width, 1, size_ - p * width, out + first * packs_ + p, packs_,
                  orbitals_ - first);
      }
    }
  }

  [[nodiscard]] std::size_t sheet_count() const {
    return orbitals_ * (dimension_ == 3 ? size_ : 1);
  }

  [[nodiscard]] std::size_t orbital_pitch() const {
    return dimension_ == 1 ? packs_ : pitch_ * (dimension_ == 3 ? size_ : 1);
  }

  /// Fills `between_` with the transform along all axes but that of the columns.
  void transform_sheets(const Pack* in) const {
    if (dimension_ == 1) {
      return transform_chain(in, between_);
    }
    for (std::size_t s = 0; s < sheet_count(); ++s) {
      Pack* sheet = between_ + s * pitch_;
      for (std::size_t p = 0; p < packs_; ++p) {
        fourier_.apply(in + s * sheet_ + p * size_, 1, line_, 1);
        for (std::size_t q = 0; q < packs_; ++q) {
          move_tile(line_ + q * width, 1, size_ - q * width, sheet + q * size_ + p * width, 1,
                    size_ - p * width);
        }
      }
      for (std::size_t q = 0; dimension_ == 3 && q < packs_; ++q) {
        fourier_.apply(sheet + q * size_, 1, sheet + q * size_, 1);
      }
    }
  }

  /// Undoes `transform_sheets`. The inverse transform is the complex conjugate of the transform of
  /// the complex conjugate, and `process_column` has taken the first of these conjugates.
  void restore_sheets(Pack* out) const {
    if (dimension_ == 1) {
      transform_chain(between_, out);
      return conjugate(out, orbitals_ * packs_, 1);
    }
    for (std::size_t s = 0; s < sheet_count(); ++s) {
      Pack* sheet = between_ + s * pitch_;
      for (std::size_t q = 0; dimension_ == 3 && q < packs_; ++q) {
        fourier_.apply(sheet + q * size_, 1, sheet + q * size_, 1);
      }
      for (std::size_t p = 0; p < packs_; ++p) {
        for (std::size_t q = 0; q < packs_; ++q) {
          move_tile(sheet + q * size_ + p * width, 1, size_ - p * width, line_ + q * width, 1,
                    size_ - q * width);
        }
        Pack* line = out + s * sheet_ + p * size_;
        fourier_.apply(line_, 1, line, 1);
        conjugate(line, size_, 1);
      }
    }
  }

  static void conjugate(Pack* values, std::size_t count, Real factor) {
    for (std::size_t i = 0; i < count; ++i) {
      values[i] = {values[i].re * factor, values[i].im * -factor};
    }
  }

  void process_column(const ConvolutionTask& task, std::size_t column) const {
    const std::size_t stride = dimension_ == 3 ? pitch_ : 1;
    const std::size_t first_point = column * length_;
    const auto line_of = [&](std::size_t orbital) {
      return between_ + orbital * orbital_pitch() + (dimension_ == 3 ? column : first_point);
    };
    for (std::size_t orbital = 0; orbital < orbitals_; ++orbital) {
      Pack* line = gathered_ + orbital * length_;
      if (task.in_stride == 0) {
        transform_column(line_of(orbital), stride, line, 1);
      }
      for (std::size_t j = 0; task.in_stride != 0 && j < length_; ++j) {
        line[j] = static_cast<const Pack*>(task.in)[(first_point + j) * task.in_stride + orbital];
      }
    }
    Pack* result = task.table == nullptr ? gathered_ : product_;
    if (task.table != nullptr && !task.is_compressed) {
      multiply_column<Pack>(task, column);
    } else if constexpr (sizeof(Real) == sizeof(float)) {
      if (task.table != nullptr) {
        multiply_column<CompressedPack>(task, column);
      }
    }
    const double cells = static_cast<double>(size_ * length_ * (dimension_ == 3 ? size_ : 1));
    for (std::size_t orbital = 0; orbital < orbitals_; ++orbital) {
      Pack* line = result + orbital * length_;
      if (task.out_stride == 0) {
        conjugate(line, length_, static_cast<Real>(1 / cells));
        transform_column(line, 1, line_of(orbital), stride);
      }
      for (std::size_t j = 0; task.out_stride != 0 && j < length_; ++j) {
        static_cast<Pack*>(task.out)[(first_point + j) * task.out_stride + orbital] = line[j];
      }
    }
  }

  /// A chain has no axis left to transform.
  void transform_column(const Pack* in, std::size_t in_stride, Pack* out,
                        std::size_t out_stride) const {
    if (length_ == 1) {
      *out = *in;
    } else {
      fourier_.apply(in, in_stride, out, out_stride);
    }
  }

  template <class Entry>
  void multiply_column(const ConvolutionTask& task, std::size_t column) const {
    constexpr std::size_t cache_line = 64;
    const std::size_t entries = orbitals_ * orbitals_;
    const Entry* matrix = static_cast<const Entry*>(task.table) + column * length_ * entries;
    const bool has_next = column + 1 < columns_;
    for (std::size_t j = 0; j < length_; ++j, matrix += entries) {
      // In 3D the points of the next column lie far apart, where the processor does not look ahead.
      for (std::size_t o = 0; dimension_ == 3 && has_next && o < orbitals_; ++o) {
        __builtin_prefetch(between_ + (o * size_ + j) * pitch_ + column + 1, 1, 2);
      }
      // The adjoint reads each matrix out of order, so the next is asked for in order.
      for (std::size_t byte = 0; has_next && byte < entries * sizeof(Entry); byte += cache_line) {
        __builtin_prefetch(reinterpret_cast<const char*>(matrix + entries) + byte, 0, 0);
      }
      if (task.is_adjoint) {
        multiply_by_matrix<true>(orbitals_, matrix, gathered_ + j, product_ + j, length_);
      } else {
        multiply_by_matrix<false>(orbitals_, matrix, gathered_ + j, product_ + j, length_);
      }
    }
  }

  int dimension_;
  std::size_t size_;
  std::size_t orbitals_;
  /// The packs along the last axis, and those of a sheet.
  std::size_t packs_;
  std::size_t sheet_;
  /// The distance between two sheets of `between_`. It is odd, so that the points of a column do
  /// not all compete for the same places in the cache.
  std::size_t pitch_;
  /// The packs that a column has for each orbital, and the number of columns.
  std::size_t length_;
  std::size_t columns_;
  Pack* between_;
  Pack* line_;
  Pack* gathered_;
  Pack* product_;
  Fourier<Real> fourier_;
};

} // namespace tbmlmc::simd::TBMLMC_VARIANT
