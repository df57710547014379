// The kernels for vectors that cover a whole periodic supercell, and for matrices that are diagonal
// in k. They exist in single and in double precision, and so take their arrays without a type.
//
// The lanes of a pack hold consecutive cells along the last axis, which is padded with zeros to
// whole packs. With P packs along that axis, the packs of a vector lie in the order
//
//   [orbital][P]  in 1D,    [orbital][P][x]  in 2D,    [orbital][x][P][y]  in 3D.
//
// In k-space the lanes hold k-points, in an order that only these kernels know. A "table" has a
// matrix for each such pack of k-points, as [pack][row][column].
#pragma once

#include <cstddef>
#include <cstdint>

namespace tbmlmc::simd {

struct ComplexNumber {
  double re = 0;
  double im = 0;
};

/// The supercell, and the memory that its transforms work in.
struct FftPlan {
  int dimension;
  int size;
  int orbitals;
  /// exp(2 pi i j / size) for j below `size`, as pairs of a real and an imaginary part.
  const void* roots;
  /// Room for one vector, and for orbitals * size more packs.
  void* between;
  /// Room for (2 * orbitals + 3) * size packs.
  void* lines;
};

/// Transforms a vector to k-space, multiplies it by a table, and transforms it back. Each of these
/// three steps can be left out. Only the way back divides by the number of cells.
struct ConvolutionTask {
  const void* in = nullptr;
  const void* table = nullptr;
  bool is_adjoint = false;
  /// Whether the table was made by `compress`.
  bool is_compressed = false;
  /// It may be the same as `in` if both are in real space.
  void* out = nullptr;
  /// If one of these is not 0, that vector is in k-space, as [pack][orbital] with this many packs
  /// from one pack of k-points to the next.
  std::size_t in_stride = 0;
  std::size_t out_stride = 0;
};

/// What a kernel finds out about the vector y that it writes: <y|y>, and <partner|y>.
struct VectorSums {
  double squared_norm = 0;
  ComplexNumber product;
};

/// Sets `out` to a sum of multiples of vectors, which may include `out` itself.
struct CombinationTask {
  static constexpr int max_terms = 4;

  std::size_t packs = 0;
  int count = 0;
  const void* terms[max_terms]{};
  ComplexNumber factors[max_terms]{};
  /// Either may be null.
  void* out = nullptr;
  const void* partner = nullptr;
};

/// Replaces x by w - t (x - g w) on the rows of one orbital. Here t has a number for each row.
struct SiteScatteringTask {
  std::size_t packs;
  void* x;
  const void* w;
  const void* t;
  /// Whether the complex conjugates of t and g are meant.
  bool is_adjoint;
  ComplexNumber g;
  /// It may be null.
  const void* partner;
};

/// An element of a sparse matrix. Its row and its column are the places of their real parts in a
/// vector.
struct PlacedElement {
  std::uint32_t row;
  std::uint32_t column;
  ComplexNumber value;
};

/// Adds `factor` times the product of a diagonal and a sparse matrix's sum with `in` to `out`.
struct LocalProductTask {
  std::size_t packs;
  /// It may be null.
  const void* diagonal;
  const PlacedElement* elements;
  std::size_t element_count;
  ComplexNumber factor;
  const void* in;
  void* out;
};

/// The packs of k-points first, first + step, ... below `end`, of tables with this many rows.
struct TableRange {
  int rows;
  std::size_t first;
  std::size_t end;
  std::size_t step;
  /// A pack for each pack of k-points. Its real part is 0 in the lanes of padding, and otherwise 1.
  const void* mask;
};

/// Inverts `diagonal` + the sum of factor * table, without pivoting. That is stable if the
/// Hermitian or the anti-Hermitian part of the matrix is definite.
struct InversionTask {
  TableRange range;
  const ComplexNumber* diagonal;
  /// Either may be null.
  const void* tables[2];
  ComplexNumber factors[2];
  void* out;
  /// The sums over k are added to these: each diagonal element of the inverse, the number of
  /// k-points, the squared Frobenius norm, and the square of that.
  ComplexNumber* diagonal_sums;
  double* moments;
};

/// Asks for the sum over k of Tr[A G B G^+] and of Re Tr[A G B G].
struct BubbleTask {
  TableRange range;
  const void* green;
  const void* a;
  const void* b;
  /// Room for three matrices.
  void* work;
  /// The two sums are added to these.
  double* sums;
};

/// The kernels of one precision.
struct FftKernels {
  /// The number of cells in a pack, and its size in bytes.
  int lanes;
  std::size_t pack_bytes;
  void (*convolve)(const FftPlan&, const ConvolutionTask&);
  VectorSums (*combine)(const CombinationTask&);
  VectorSums (*scatter)(const SiteScatteringTask&);
  void (*add_local_product)(const LocalProductTask&);
  void (*invert)(const InversionTask&);
  /// Rounds so many packs of floats to 16 bits a number, which halves their size. It is null for
  /// double precision.
  void (*compress)(const void* in, void* out, std::size_t packs);
  void (*add_bubbles)(const BubbleTask&);
  /// At each k, gives the component of a k-space vector along the dominant right singular vector of
  /// the table this modulus, and keeps its phase. `work` has room for two packs for each row.
  void (*fix_dominant_modulus)(const TableRange&, const void* table, void* vector, double modulus,
                               void* work);
};

struct FftKernelPair {
  FftKernels in_float;
  FftKernels in_double;
};

// These kernels wait for memory, and wider packs would need more padding. So a processor with
// AVX-512 uses those for AVX2.
namespace baseline {
extern const FftKernelPair fft_kernels;
}
namespace avx2 {
extern const FftKernelPair fft_kernels;
}

} // namespace tbmlmc::simd
