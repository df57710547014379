// Vectors on a periodic supercell, and products with matrices that are diagonal in k.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <vector>

#include "simd/fft_tasks.hpp"
#include "simd/pack_buffer.hpp"
#include "tbmlmc/batch.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc::fft {

/// A vector of the supercell. Only the Grid that made it knows its layout and its precision.
struct Vector {
  simd::PackBuffer values;
};

/// A matrix over the cell's orbitals at each of the supercell's unfolded k-points. One that was
/// never made stands for zero.
struct Table {
  simd::PackBuffer values;
  /// Whether it has only 16 bits a number, and so serves for nothing but products.
  bool is_compressed = false;

  explicit operator bool() const { return values.data() != nullptr; }
};

/// The element <row, cell 0|M|column, cell `offset`> of a matrix that is the same in every cell.
struct CrystalElement {
  Bond bond;
  Complex value;
};

/// A multiple of a vector.
struct Term {
  const Vector* vector;
  Complex factor = 1;
};

/// A multiple of a table.
struct TableTerm {
  const Table* table;
  Complex factor = 1;
};

/// For a vector y that was just computed: <y|y>, and <partner|y> if a partner was given.
struct Sums {
  double squared_norm = 0;
  Complex product;
};

/// Means over k of a table M that was just inverted.
struct TableMeans {
  std::vector<Complex> diagonal;
  /// The share of the k-points that hold most of |M|^2, as a participation ratio.
  double participation = 0;
};

/// The means over k of Tr[A G B G^+] and of Re Tr[A G B G].
struct Bubbles {
  double with_adjoint = 0;
  double without_adjoint = 0;
};

/// The algebra of one supercell in one precision. It holds working memory, and so belongs to one
/// thread. Rows are numbered `cell * orbitals + orbital`.
class Grid {
public:
  /// Throws std::invalid_argument if the supercell has too many rows to be indexed.
  Grid(int dimension, int size, int orbitals, bool in_float);

  [[nodiscard]] const CellGrid& cells() const { return cells_; }
  [[nodiscard]] int orbitals() const { return plan_.orbitals; }
  [[nodiscard]] bool in_float() const { return in_float_; }

  /// Returns a vector of zeros.
  [[nodiscard]] Vector vector() const;
  void clear(Vector& vector) const;
  /// Returns where a vector keeps its component on this orbital of this cell.
  [[nodiscard]] std::uint32_t place(int cell, int orbital) const {
    return cell_places_[cell] + static_cast<std::uint32_t>(orbital) * orbital_step_;
  }
  [[nodiscard]] Complex at(const Vector& vector, std::uint32_t place) const {
    return in_float_ ? read<float>(vector, place) : read<double>(vector, place);
  }
  void set(Vector& vector, std::uint32_t place, Complex value) const {
    in_float_ ? write<float>(vector, place, value) : write<double>(vector, place, value);
  }

  /// Sets `out` to the sum of one to four terms, which may include `out` itself.
  Sums combine(Vector& out, std::span<const Term> terms, const Vector* partner = nullptr) const;
  Sums combine(Vector& out, std::initializer_list<Term> terms,
               const Vector* partner = nullptr) const {
    return combine(out, std::span(terms), partner);
  }
  /// Returns <right|right> and <left|right>.
  [[nodiscard]] Sums dot(const Vector& left, const Vector& right) const;
  /// Adds `factor` (diagonal + elements) `in` to `out`. The diagonal may be null.
  void add_local_product(Vector& out, Complex factor, const Vector* diagonal,
                         std::span<const simd::PlacedElement> elements, const Vector& in) const;
  /// Replaces x by w - t (x - g w). Here t is a diagonal matrix, and g has a number for each
  /// orbital. With `is_adjoint`, both are replaced by their complex conjugates.
  Sums scatter(Vector& x, const Vector& w, const Vector& t, std::span<const Complex> g,
               bool is_adjoint, const Vector* partner) const;

  /// Returns the Bloch matrices of these elements, or no table if there are none.
  [[nodiscard]] Table table(std::span<const CrystalElement> elements) const;
  /// Sets `out` to a table of floats with half the bits, whose relative error is 2e-3.
  void compress(Table& out, const Table& table) const;
  /// Sets out = M in, or M^+ in, for the matrix M with this table. `out` may be `in`.
  void multiply(Vector& out, const Table& table, const Vector& in, bool is_adjoint = false) const;
  /// Sets `out` to the inverse of diagonal + first + second. With a `step` above 1, only that
  /// fraction of the k-points is done, which gives rough means and no usable table.
  TableMeans invert(Table& out, std::span<const Complex> diagonal, TableTerm first,
                    TableTerm second, std::size_t step = 1) const;
  [[nodiscard]] Bubbles bubbles(const Table& a, const Table& green, const Table& b) const;
  /// At each k, gives the component of the vector that `table` amplifies most the modulus 1, and
  /// keeps its phase. Plane waves count as normalised here.
  void fix_dominant_modulus(Vector& vector, const Table& table) const;

private:
  template <class Real> [[nodiscard]] Complex read(const Vector& vector, std::size_t place) const {
    const Real* values = reinterpret_cast<const Real*>(vector.values.data());
    return {values[place], values[place + kernels_.lanes]};
  }
  template <class Real> void write(Vector& vector, std::size_t place, Complex value) const {
    Real* values = reinterpret_cast<Real*>(vector.values.data());
    values[place] = static_cast<Real>(value.real());
    values[place + kernels_.lanes] = static_cast<Real>(value.imag());
  }

  [[nodiscard]] simd::PackBuffer allocated(std::size_t packs) const;
  [[nodiscard]] void* pack_at(const simd::PackBuffer& buffer, std::size_t pack) const;
  [[nodiscard]] std::size_t vector_packs() const { return points_ * plan_.orbitals; }
  /// Calls `kernel` with ranges of k-points that are short enough to answer Ctrl-C in between.
  template <class Kernel> void for_ranges(std::size_t step, const Kernel& kernel) const;

  bool in_float_;
  const simd::FftKernels& kernels_;
  CellGrid cells_;
  /// The number of packs of cells, which is also that of k-points.
  std::size_t points_;
  std::uint32_t orbital_step_;
  std::vector<std::uint32_t> cell_places_;
  std::vector<Complex> roots_;
  std::vector<std::complex<float>> float_roots_;
  simd::PackBuffer between_;
  simd::PackBuffer lines_;
  simd::PackBuffer mask_;
  simd::FftPlan plan_;
};

} // namespace tbmlmc::fft
