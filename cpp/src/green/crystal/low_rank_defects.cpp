#include "low_rank_defects.hpp"

#include <cmath>

#include "linalg/range_basis.hpp"
#include "linalg/square_algebra.hpp"
#include "tbmlmc/tuning.hpp"

namespace tbmlmc::green {
namespace {

/// K may have no inverse at any energy, as for an adatom with an overlap. For a count, this share
/// of its largest entry is added to its diagonal, which moves a level by no more than that.
constexpr double regularisation = 1e-8;

ComplexMatrix block_of(const ComplexMatrix& a, int first, int count) {
  ComplexMatrix block(count, count);
  for (int j = 0; j < count; ++j) {
    std::copy_n(&a(first, first + j), count, &block(0, j));
  }
  return block;
}

void set_block(ComplexMatrix& a, int first, const ComplexMatrix& block) {
  for (int j = 0; j < block.columns(); ++j) {
    std::copy_n(&block(0, j), block.rows(), &a(first, first + j));
  }
}

void copy_columns(const ComplexMatrix& from, int first, int count, ComplexMatrix& to, int place) {
  std::copy_n(&from(0, first), static_cast<std::size_t>(count) * from.rows(), &to(0, place));
}

double largest_entry(const ComplexMatrix& a) {
  double largest = 0;
  std::for_each_n(a.data(), a.size(), [&](Complex x) {
    largest = std::max({largest, std::abs(x.real()), std::abs(x.imag())});
  });
  return largest;
}

/// Returns the terms as dense matrices between these orbitals, which must hold all their indices.
Pencil dense_terms(const Terms& terms, const std::vector<int>& orbitals) {
  std::map<int, int> place_of;
  for (const int orbital : orbitals) {
    place_of.emplace(orbital, static_cast<int>(place_of.size()));
  }
  const auto count = static_cast<int>(orbitals.size());
  Pencil dense{{count, count}, {count, count}};
  for (const Term& term : terms) {
    const int row = place_of[term.row];
    const int column = place_of[term.column];
    dense.hamiltonian(row, column) += term.hamiltonian;
    dense.overlap(row, column) += term.overlap;
  }
  return dense;
}

/// Returns the first `rows` rows of all the matrices that are not zero, side by side.
ComplexMatrix leading_rows(std::span<const Pencil> pencils, int rows) {
  std::vector<const ComplexMatrix*> parts;
  for (const Pencil& pencil : pencils) {
    parts.insert(parts.end(), {&pencil.hamiltonian, &pencil.overlap});
  }
  const int width = parts[0]->columns();
  std::erase_if(parts, [](const ComplexMatrix* part) { return largest_entry(*part) == 0; });
  ComplexMatrix all(rows, static_cast<int>(parts.size()) * width);
  for (int j = 0; j < all.columns(); ++j) {
    std::copy_n(&(*parts[j / width])(0, j % width), rows, &all(0, j));
  }
  return all;
}

} // namespace

bool suits_low_rank(const PristineSupercell& supercell, const Terms& change) {
  const auto is_of_crystal = [&](int index) { return supercell.row_of(index).has_value(); };
  Terms of_crystal;
  for (const Term& term : change) {
    const bool has_row = is_of_crystal(term.row);
    if (term.overlap != 0.0 && (has_row || term.row != term.column)) {
      return true;
    }
    if (has_row && term.row != term.column && is_of_crystal(term.column)) {
      of_crystal.push_back(term);
    }
  }
  return std::ranges::any_of(connected_orbitals({&of_crystal, 1}), [](const auto& orbitals) {
    return std::ssize(orbitals) >= tuning::min_orbitals_of_wide_defect;
  });
}

LowRankDefects::LowRankDefects(const PristineSupercell& supercell,
                               const Configuration& configuration,
                               std::span<const Terms> matrices) {
  Cluster& removed = clusters_.emplace_back();
  for (const int index : configuration.removed) {
    if (const auto row = supercell.row_of(index)) {
      removed.orbitals.push_back(index);
      rows_.push_back(*row);
    }
  }
  states_ = removed.rank = removed.rows = static_cast<int>(rows_.size());

  const std::vector<std::vector<int>> sets = connected_orbitals(matrices);
  std::map<int, std::size_t> set_of;
  for (std::size_t set = 0; set < sets.size(); ++set) {
    std::ranges::for_each(sets[set], [&](int orbital) { set_of[orbital] = set; });
  }
  std::vector terms_of_set(sets.size(), std::vector<Terms>(matrices.size()));
  for (std::size_t index = 0; index < matrices.size(); ++index) {
    for (const Term& term : matrices[index]) {
      terms_of_set[set_of[term.row]][index].push_back(term);
    }
  }
  std::vector<std::vector<Pencil>> blocks;
  blocks.reserve(sets.size());
  for (std::size_t set = 0; set < sets.size(); ++set) {
    blocks.push_back(add_cluster(supercell, sets[set], terms_of_set[set]));
  }

  matrices_.assign(matrices.size(), {{states_, states_}, {states_, states_}});
  for (std::size_t set = 0; set < sets.size(); ++set) {
    for (std::size_t index = 0; index < matrices.size(); ++index) {
      const int first = clusters_[set + 1].first_state;
      set_block(matrices_[index].hamiltonian, first, blocks[set][index].hamiltonian);
      set_block(matrices_[index].overlap, first, blocks[set][index].overlap);
    }
  }
  changes_overlap_ = largest_entry(matrices_[0].overlap) > 0;
}

std::vector<Pencil> LowRankDefects::add_cluster(const PristineSupercell& supercell,
                                                std::vector<int> orbitals,
                                                std::span<const Terms> matrices) {
  stop_if_cancelled();
  Cluster cluster{std::move(orbitals), static_cast<int>(rows_.size()), 0, states_};
  // Clang 14 cannot compile the form of this for ranges.
  // NOLINTNEXTLINE(modernize-use-ranges)
  std::stable_partition(cluster.orbitals.begin(), cluster.orbitals.end(),
                        [&](int index) { return supercell.row_of(index).has_value(); });
  for (const int index : cluster.orbitals) {
    if (const auto row = supercell.row_of(index)) {
      rows_.push_back(*row);
      ++cluster.rows;
    }
  }
  std::vector<Pencil> pencils;
  for (const Terms& terms : matrices) {
    pencils.push_back(dense_terms(terms, cluster.orbitals));
  }
  ComplexMatrix basis = range_basis(leading_rows(pencils, cluster.rows), exact_rank_tolerance);
  cluster.rank = basis.columns();
  if (cluster.rank < cluster.rows) {
    ComplexMatrix whole(static_cast<int>(cluster.orbitals.size()), cluster.states());
    set_block(whole, 0, basis);
    for (int added = 0; added < cluster.added(); ++added) {
      whole(cluster.rows + added, cluster.rank + added) = 1;
    }
    const ComplexMatrix left = adjoint(whole);
    for (Pencil& pencil : pencils) {
      pencil = {left * pencil.hamiltonian * whole, left * pencil.overlap * whole};
    }
    cluster.basis = std::move(basis);
  }
  states_ += cluster.states();
  clusters_.push_back(std::move(cluster));
  return pencils;
}

ComplexMatrix LowRankDefects::times_basis(const ComplexMatrix& a) const {
  ComplexMatrix result(a.rows(), states_);
  for (const Cluster& c : clusters_) {
    if (c.rank == c.rows) {
      copy_columns(a, c.first_row, c.rows, result, c.first_state);
    } else {
      lapack::multiply_columns(a, c.first_row, c.basis, lapack::Form::plain, result, c.first_state);
    }
  }
  return result;
}

ComplexMatrix LowRankDefects::times_adjoint_basis(const ComplexMatrix& a) const {
  ComplexMatrix result(a.rows(), static_cast<int>(rows_.size()));
  for (const Cluster& c : clusters_) {
    if (c.rank == c.rows) {
      copy_columns(a, c.first_state, c.rows, result, c.first_row);
    } else {
      lapack::multiply_columns(a, c.first_state, c.basis, lapack::Form::adjoint, result,
                               c.first_row);
    }
  }
  return result;
}

ComplexMatrix LowRankDefects::reduced(const ComplexMatrix& a) const {
  const bool is_identity = std::ranges::all_of(
      clusters_, [](const Cluster& c) { return c.rank == c.rows && c.added() == 0; });
  return is_identity ? a : adjoint(times_basis(adjoint(times_basis(a))));
}

ComplexMatrix LowRankDefects::expanded(const ComplexMatrix& a) const {
  return adjoint(times_adjoint_basis(adjoint(times_adjoint_basis(a))));
}

// The T-matrix solves (1 + K g) t = K. On a removed orbital G vanishes, so there g t = 1.
ComplexMatrix LowRankDefects::t_matrix(ComplexMatrix& g, Complex z) const {
  ComplexMatrix change = matrices_[0].at(z);
  for (const Cluster& c : clusters_) {
    for (int state = c.first_state + c.rank; state < c.first_state + c.states(); ++state) {
      g(state, state) = {0, 1};
      change(state, state) += Complex{0, 1};
    }
  }
  const int removed = clusters_[0].rows;
  for (int state = 0; state < removed; ++state) {
    change(state, state) = 1;
  }
  // The change is block diagonal, so it is applied from the right: t = K (1 + g K)^-1.
  ComplexMatrix system(states_, states_);
  std::vector<ComplexMatrix> blocks;
  for (const Cluster& c : clusters_) {
    blocks.push_back(block_of(change, c.first_state, c.states()));
    lapack::multiply_columns(g, c.first_state, blocks.back(), lapack::Form::plain, system,
                             c.first_state);
  }
  for (int state = removed; state < states_; ++state) {
    system(state, state) += 1;
  }
  ComplexMatrix spare;
  SquareAlgebra().invert(system, spare);
  const ComplexMatrix inverse = adjoint(system);
  for (std::size_t index = 0; index < clusters_.size(); ++index) {
    const int first = clusters_[index].first_state;
    lapack::multiply_columns(inverse, first, blocks[index], lapack::Form::adjoint, system, first);
  }
  return adjoint(system);
}

// The matrix of defect_matrix.hpp is [[g, 1], [1, -K]]. By Haynsworth's formula it has the negative
// eigenvalues of -K and those of g + 1 / K, and its offset is the size of K.
int LowRankDefects::count_shift(const ComplexMatrix& g, double energy,
                                const ComplexMatrix& near_states,
                                std::span<const double> distances) const {
  ComplexMatrix m = reduced(g);
  int shift = 0;
  for (const Cluster& c : std::span(clusters_).subspan(1)) {
    ComplexMatrix k = block_of(matrices_[0].hamiltonian, c.first_state, c.states()) -
                      energy * block_of(matrices_[0].overlap, c.first_state, c.states());
    const double small = regularisation * largest_entry(k) + std::numeric_limits<float>::min();
    for (int i = 0; i < k.rows(); ++i) {
      k(i, i) += small;
    }
    shift += lapack::negative_eigenvalues(k, true);
    for (int j = 0; j < c.rank; ++j) {
      for (int i = j; i < c.rank; ++i) {
        m(c.first_state + i, c.first_state + j) += k(i, j);
      }
    }
    // The added orbitals have been eliminated with K. These entries keep their rows out of the way.
    for (int state = c.first_state + c.rank; state < c.first_state + c.states(); ++state) {
      m(state, state) = 1;
    }
  }
  if (!distances.empty()) {
    const ComplexMatrix border = times_basis(near_states);
    ComplexMatrix bordered(states_ + border.rows(), states_ + border.rows());
    set_block(bordered, 0, m);
    for (int i = 0; i < border.rows(); ++i) {
      for (int j = 0; j < states_; ++j) {
        bordered(states_ + i, j) = border(i, j);
      }
      bordered(states_ + i, states_ + i) = distances[i];
      shift += distances[i] <= 0 ? 1 : 0;
    }
    m = std::move(bordered);
  }
  return shift - lapack::negative_eigenvalues(m);
}

std::map<int, Complex> LowRankDefects::overlap_terms(const ComplexMatrix& g,
                                                     const ComplexMatrix& reduced_g,
                                                     const ComplexMatrix& t) const {
  // On the crystal's orbitals G dS is g U after U^+, and dS G is U before U^+ g.
  const ComplexMatrix& overlap = matrices_[0].overlap;
  const ComplexMatrix after = one_minus(t * reduced_g) * overlap;
  const ComplexMatrix before = overlap * one_minus(reduced_g * t);
  const ComplexMatrix g_u = times_basis(g);
  const ComplexMatrix adjoint_g_u = times_basis(adjoint(g));
  const ComplexMatrix after_u = times_adjoint_basis(after);
  const ComplexMatrix adjoint_before_u = times_adjoint_basis(adjoint(before));
  std::map<int, Complex> terms;
  for (const Cluster& c : std::span(clusters_).subspan(1)) {
    for (int i = 0; i < c.rows; ++i) {
      const int row = c.first_row + i;
      Complex sum;
      for (int state = 0; state < states_; ++state) {
        sum += times(g_u(row, state), after_u(state, row)) +
               std::conj(times(adjoint_g_u(row, state), adjoint_before_u(state, row)));
      }
      terms[c.orbitals[i]] = sum / 2.0;
    }
    for (int i = 0; i < c.added(); ++i) {
      const int state = c.first_state + c.rank + i;
      terms[c.orbitals[c.rows + i]] =
          reduced_g(state, state) * (after(state, state) + before(state, state)) / 2.0;
    }
  }
  return terms;
}

} // namespace tbmlmc::green
