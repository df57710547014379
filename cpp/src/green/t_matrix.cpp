#include "t_matrix.hpp"

#include <algorithm>
#include <stdexcept>

#include "linalg/lapack.hpp"

namespace tbmlmc::green {
namespace {

Complex trace_of_product(const Matrix<Complex>& a, const Matrix<Complex>& b) {
  // In strips, since one of the two is read along its rows.
  constexpr int strip = 8;
  Complex total;
  for (int first = 0; first < a.columns(); first += strip) {
    const int end = std::min(first + strip, a.columns());
    for (int i = 0; i < a.rows(); ++i) {
      Complex sum;
      for (int j = first; j < end; ++j) {
        sum += times(a(i, j), b(j, i));
      }
      total += sum;
    }
  }
  return total;
}

} // namespace

Scatterers::Scatterers(const Setting& setting, const Geometry& geometry,
                       const Configuration& configuration) {
  const auto is_on_site = [&](const Change& change) {
    const Bond& bond = setting.stencil[change.bond];
    return bond.offset == Cell{} && geometry.positions[bond.row] == geometry.positions[bond.column];
  };
  if (!std::ranges::all_of(configuration.changes, is_on_site) ||
      !configuration.displacements.empty()) {
    throw std::invalid_argument("the green solver's conductivity needs the crystal's own "
                                "velocities, so defects may only act on site");
  }
  std::map<int, int> row_of;
  const auto row = [&](int index) {
    const auto [entry, is_new] = row_of.try_emplace(index, static_cast<int>(rows_.size()));
    if (is_new) {
      rows_.push_back(setting.row_of(index).value_or(Row{}));
    }
    return entry->second;
  };
  for (const int index : configuration.removed) {
    removed_ = setting.row_of(index) ? row(index) + 1 : removed_;
  }
  for (const auto& [place, value] : potential(setting, configuration)) {
    potential_.push_back({row(place.first), row(place.second), value});
  }
}

// V may have no inverse, so the rows of the potentials are multiplied by it: t = (V g - 1)^-1 V.
Matrix<Complex> Scatterers::t_matrix(Matrix<Complex> g) const {
  const int count = g.rows();
  std::vector<Complex> column;
  for (int j = 0; j < count && !potential_.empty(); ++j) {
    column.assign(&g(0, j), &g(0, j + 1));
    for (int i = removed_; i < count; ++i) {
      g(i, j) = i == j ? -1 : 0;
    }
    for (const Entry& entry : potential_) {
      g(entry.row, j) += times(entry.value, column[entry.column]);
    }
  }
  lapack::invert(g);
  if (potential_.empty()) {
    return g;
  }
  Matrix<Complex> t(count, count);
  std::copy(g.data(), &g(0, removed_), t.data());
  for (const Entry& entry : potential_) {
    for (int i = 0; i < count; ++i) {
      t(i, entry.column) += times(g(i, entry.row), entry.value);
    }
  }
  return t;
}

// Tr[A G1 B G2] gains Tr[t1 (G1 B G2) t2 (G2 A G1)] - Tr[t1 G1 B G2 A G1] - Tr[t2 G2 A G1 B G2].
double Scatterers::at_surface(const ChainTable& table) const {
  if (rows_.empty()) {
    return 0;
  }
  using namespace simd::surface_tables;
  auto chains = table.between(rows_);
  Matrix<Complex> t = t_matrix(std::move(chains[g]));
  const Complex across =
      trace_of_product(lapack::product(t, chains[g_b_adjoint]),
                       lapack::adjoint_product(t, t.columns(), chains[adjoint_a_g]));
  const Matrix<Complex> t_b = lapack::product(t, chains[g_b_g]);
  const Complex along = static_cast<int>(chains.size()) > g_a_g
                            ? trace_of_product(t_b, lapack::product(t, chains[g_a_g]))
                            : trace_of_product(t_b, t_b);
  return (trace_of_product(t, chains[linear]) + across - along).real();
}

// The slope of that in the second energy, less its slope in the first. The slope of t is -t g' t.
Complex Scatterers::in_sea(const ChainTable& table) const {
  if (rows_.empty()) {
    return 0;
  }
  using namespace simd::sea_tables;
  auto chains = table.between(rows_);
  const Matrix<Complex> t = t_matrix(std::move(chains[g]));
  const Complex total = trace_of_product(t, chains[linear]);
  for (const int chain : {slope, g_a_g, g_b_g, skew_a, skew_b, with_slope}) {
    chains[chain] = lapack::product(t, chains[chain]);
  }
  const auto trace = [&](int first, int second) {
    return trace_of_product(chains[first], chains[second]);
  };
  const auto with_t_slope = [&](int first, int second) {
    return trace_of_product(chains[slope], lapack::product(chains[first], chains[second]));
  };
  return total - trace(slope, with_slope) + trace(skew_b, g_a_g) - trace(g_b_g, skew_a) +
         with_t_slope(g_b_g, g_a_g) - with_t_slope(g_a_g, g_b_g);
}

} // namespace tbmlmc::green
