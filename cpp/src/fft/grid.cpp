#include "grid.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <numbers>
#include <stdexcept>

#include "simd/kernels.hpp"
#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::fft {
namespace {

/// A range of k-points takes about this many multiplications of packs, which is some milliseconds.
constexpr std::size_t multiplications_per_range = 1U << 22U;

simd::ComplexNumber number_of(Complex z) { return {z.real(), z.imag()}; }

Sums sums_of(const simd::VectorSums& sums) {
  return {sums.squared_norm, {sums.product.re, sums.product.im}};
}

const void* data_of(const Vector* vector) {
  return vector == nullptr ? nullptr : vector->values.data();
}

} // namespace

Grid::Grid(int dimension, int size, int orbitals, bool in_float)
    : in_float_(in_float), kernels_(in_float ? simd::active_kernels().fft->in_float
                                             : simd::active_kernels().fft->in_double),
      cells_(dimension, size) {
  const std::size_t lanes = kernels_.lanes;
  const std::size_t side = size;
  const std::size_t packs = (side + lanes - 1) / lanes;
  const std::size_t lines = cells_.count() / side;
  points_ = lines * packs;
  if (2 * lanes * points_ * orbitals > std::numeric_limits<std::uint32_t>::max()) {
    throw std::invalid_argument("this supercell has too many orbitals for the FFTs");
  }
  orbital_step_ = static_cast<std::uint32_t>(2 * lanes * points_);
  cell_places_.reserve(cells_.count());
  const std::size_t lines_per_sheet = dimension == 1 ? 1 : side;
  for (std::size_t line = 0; line < lines; ++line) {
    const std::size_t first = line / lines_per_sheet * packs * side + line % lines_per_sheet;
    for (std::size_t last = 0, pack = first; last < side; pack += lines_per_sheet) {
      for (std::size_t lane = 0; lane < lanes && last < side; ++lane, ++last) {
        cell_places_.push_back(static_cast<std::uint32_t>(2 * lanes * pack + lane));
      }
    }
  }
  for (int j = 0; j < size; ++j) {
    roots_.push_back(std::polar(1.0, 2 * std::numbers::pi * j / size));
  }
  float_roots_.assign(roots_.begin(), roots_.end());
  between_ = allocated((points_ + side) * orbitals);
  lines_ = allocated((2 * static_cast<std::size_t>(orbitals) + 3) * side);
  const void* roots = in_float ? static_cast<const void*>(float_roots_.data()) : roots_.data();
  plan_ = {dimension, size, orbitals, roots, between_.data(), lines_.data()};

  // The transform of a single cell is 1 at every k-point, and 0 in the padding.
  Vector single{allocated(points_)};
  std::memset(single.values.data(), 0, points_ * kernels_.pack_bytes);
  set(single, 0, 1);
  mask_ = allocated(points_);
  simd::FftPlan scalar = plan_;
  scalar.orbitals = 1;
  kernels_.convolve(scalar, {.in = single.values.data(), .out = mask_.data(), .out_stride = 1});
}

simd::PackBuffer Grid::allocated(std::size_t packs) const {
  return {packs, static_cast<int>(kernels_.pack_bytes / sizeof(Complex))};
}

void* Grid::pack_at(const simd::PackBuffer& buffer, std::size_t pack) const {
  return reinterpret_cast<std::byte*>(buffer.data()) + pack * kernels_.pack_bytes;
}

Vector Grid::vector() const {
  Vector made{allocated(vector_packs())};
  clear(made);
  return made;
}

void Grid::clear(Vector& vector) const {
  std::memset(vector.values.data(), 0, vector_packs() * kernels_.pack_bytes);
}

Sums Grid::combine(Vector& out, std::span<const Term> terms, const Vector* partner) const {
  simd::CombinationTask task{
      .packs = vector_packs(), .out = out.values.data(), .partner = data_of(partner)};
  if (terms.empty() || terms.size() > simd::CombinationTask::max_terms) {
    throw std::invalid_argument("a combination takes one to four vectors");
  }
  for (const Term& term : terms) {
    task.terms[task.count] = data_of(term.vector);
    task.factors[task.count++] = number_of(term.factor);
  }
  return sums_of(kernels_.combine(task));
}

Sums Grid::dot(const Vector& left, const Vector& right) const {
  return sums_of(kernels_.combine({.packs = vector_packs(),
                                   .count = 1,
                                   .terms = {data_of(&right)},
                                   .factors = {{1, 0}},
                                   .partner = data_of(&left)}));
}

void Grid::add_local_product(Vector& out, Complex factor, const Vector* diagonal,
                             std::span<const simd::PlacedElement> elements,
                             const Vector& in) const {
  kernels_.add_local_product({vector_packs(), data_of(diagonal), elements.data(), elements.size(),
                              number_of(factor), data_of(&in), out.values.data()});
}

Sums Grid::scatter(Vector& x, const Vector& w, const Vector& t, std::span<const Complex> g,
                   bool is_adjoint, const Vector* partner) const {
  Sums total;
  for (std::size_t orbital = 0; orbital < g.size(); ++orbital) {
    const auto part = [&](const Vector& vector) {
      return pack_at(vector.values, orbital * points_);
    };
    const Sums sums = sums_of(
        kernels_.scatter({points_, part(x), part(w), part(t), is_adjoint, number_of(g[orbital]),
                          partner == nullptr ? nullptr : part(*partner)}));
    total = {total.squared_norm + sums.squared_norm, total.product + sums.product};
  }
  return total;
}

// The product with a crystal's matrix is a convolution with its elements, at the reversed offsets.
Table Grid::table(std::span<const CrystalElement> elements) const {
  if (elements.empty()) {
    return {};
  }
  const std::size_t rows = plan_.orbitals;
  Table made{allocated(vector_packs() * rows)};
  std::vector<std::vector<const CrystalElement*>> by_row(rows);
  for (const CrystalElement& element : elements) {
    by_row[element.bond.row].push_back(&element);
  }
  Vector kernel{allocated(vector_packs())};
  for (std::size_t row = 0; row < rows; ++row) {
    stop_if_cancelled();
    clear(kernel);
    for (const CrystalElement* element : by_row[row]) {
      const auto [x, y, z] = element->bond.offset;
      const std::uint32_t where = place(cells_.index({-x, -y, -z}), element->bond.column);
      set(kernel, where, at(kernel, where) + element->value);
    }
    kernels_.convolve(plan_, {.in = data_of(&kernel),
                              .out = pack_at(made.values, row * rows),
                              .out_stride = rows * rows});
  }
  return made;
}

void Grid::compress(Table& out, const Table& table) const {
  const std::size_t packs = vector_packs() * plan_.orbitals;
  if (!in_float_) {
    throw std::invalid_argument("only a table of floats can be compressed");
  }
  if (!out) {
    out = {allocated(packs / 2 + 1), true};
  }
  kernels_.compress(table.values.data(), out.values.data(), packs);
}

void Grid::multiply(Vector& out, const Table& table, const Vector& in, bool is_adjoint) const {
  stop_if_cancelled();
  if (!table) {
    return clear(out);
  }
  kernels_.convolve(plan_, {.in = data_of(&in),
                            .table = table.values.data(),
                            .is_adjoint = is_adjoint,
                            .is_compressed = table.is_compressed,
                            .out = out.values.data()});
}

template <class Kernel> void Grid::for_ranges(std::size_t step, const Kernel& kernel) const {
  const std::size_t rows = plan_.orbitals;
  const std::size_t length = step * (multiplications_per_range / (rows * rows * rows) + 1);
  for (std::size_t first = 0; first < points_; first += length) {
    stop_if_cancelled();
    kernel(simd::TableRange{plan_.orbitals, first, std::min(first + length, points_), step,
                            mask_.data()});
  }
}

TableMeans Grid::invert(Table& out, std::span<const Complex> diagonal, TableTerm first,
                        TableTerm second, std::size_t step) const {
  if (!out) {
    out.values = allocated(vector_packs() * plan_.orbitals);
  }
  std::vector<simd::ComplexNumber> shifts(diagonal.size());
  std::ranges::transform(diagonal, shifts.begin(), number_of);
  std::vector<simd::ComplexNumber> sums(diagonal.size());
  std::array<double, 3> moments{};
  for_ranges(step, [&](const simd::TableRange& range) {
    kernels_.invert({.range = range,
                     .diagonal = shifts.data(),
                     .tables = {first.table->values.data(), second.table->values.data()},
                     .factors = {number_of(first.factor), number_of(second.factor)},
                     .out = out.values.data(),
                     .diagonal_sums = sums.data(),
                     .moments = moments.data()});
  });
  const auto [count, squares, fourth_powers] = moments;
  TableMeans means{{}, squares * squares / (count * fourth_powers)};
  for (const simd::ComplexNumber& sum : sums) {
    means.diagonal.emplace_back(sum.re / count, sum.im / count);
  }
  return means;
}

Bubbles Grid::bubbles(const Table& a, const Table& green, const Table& b) const {
  std::array<double, 2> sums{};
  if (a && b) {
    const simd::PackBuffer work = allocated(3UL * plan_.orbitals * plan_.orbitals);
    for_ranges(1, [&](const simd::TableRange& range) {
      kernels_.add_bubbles(
          {range, green.values.data(), a.values.data(), b.values.data(), work.data(), sums.data()});
    });
  }
  return {sums[0] / cells_.count(), sums[1] / cells_.count()};
}

void Grid::fix_dominant_modulus(Vector& vector, const Table& table) const {
  const std::size_t rows = plan_.orbitals;
  const simd::PackBuffer waves = allocated(vector_packs());
  kernels_.convolve(plan_, {.in = data_of(&vector), .out = waves.data(), .out_stride = rows});
  for_ranges(1, [&](const simd::TableRange& range) {
    kernels_.fix_dominant_modulus(range, table.values.data(), waves.data(),
                                  std::sqrt(cells_.count()), lines_.data());
  });
  kernels_.convolve(plan_, {.in = waves.data(), .out = vector.values.data(), .in_stride = rows});
}

} // namespace tbmlmc::fft
