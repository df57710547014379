// The density of states, the spectral function and the T-matrix, from solves with G.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <stdexcept>

#include "formula.hpp"
#include "linalg/matrix.hpp"

namespace tbmlmc {
namespace iterative {
namespace {

/// Returns -Im <r|S G|r> / pi per cell. `solution` and `dual` are overwritten.
Contribution density_of(GreenFunction& green, fft::Vector& start, fft::Vector& solution,
                        fft::Vector& dual) {
  const fft::Grid& grid = green.grid();
  green.solve(solution, start);
  if (green.has_overlap()) {
    green.multiply_by_overlap(dual, solution);
  }
  const fft::Sums sums = grid.dot(start, green.has_overlap() ? dual : solution);
  const double factor = std::numbers::inv_pi / grid.cells().count();
  return {{-factor * sums.product.imag()},
          factor * std::sqrt(sums.squared_norm * grid.dot(start, start).squared_norm)};
}

/// Sets a vector to 1 on one orbital of every cell, which is a plane wave at the supercell's twist.
void set_plane_wave(const fft::Grid& grid, fft::Vector& vector, int orbital) {
  grid.clear(vector);
  for (int cell = 0; cell < grid.cells().count(); ++cell) {
    grid.set(vector, grid.place(cell, orbital), 1);
  }
}

class DensityEvaluation final : public Evaluation {
public:
  /// With `host_orbitals`, it sums over the plane waves of so many of the model's first orbitals.
  explicit DensityEvaluation(GreenFunction& green, int host_orbitals = 0)
      : green_(green), host_orbitals_(host_orbitals), solution_(green.grid().vector()),
        dual_(green.grid().vector()) {}

  Contribution at(std::size_t /*node*/, fft::Vector& start) override {
    if (host_orbitals_ == 0) {
      return density_of(green_, start, solution_, dual_);
    }
    Contribution sum{{0.0}};
    for (int orbital = 0; orbital < green_.grid().orbitals(); ++orbital) {
      if (green_.supercell().bonds().global[orbital] < host_orbitals_) {
        set_plane_wave(green_.grid(), start, orbital);
        const Contribution term = on_plane_wave(start);
        sum.values[0] += term.values[0];
        sum.scale += term.scale;
      }
    }
    return sum;
  }

private:
  /// Mulliken's weight is the mean of S G and G S, which differ outside a trace.
  Contribution on_plane_wave(fft::Vector& wave) {
    Contribution found = density_of(green_, wave, solution_, dual_);
    if (green_.has_overlap()) {
      green_.multiply_by_overlap(dual_, wave);
      green_.solve(solution_, dual_);
      const double factor = std::numbers::inv_pi / green_.grid().cells().count();
      const double other = -factor * green_.grid().dot(wave, solution_).product.imag();
      found.values[0] = (found.values[0] + other) / 2;
    }
    return found;
  }

  GreenFunction& green_;
  int host_orbitals_;
  fft::Vector solution_, dual_;
};

/// Let L be z S(k) - H(k) of the clean crystal on its own orbitals. With G between plane waves,
/// T is L G L - L. That difference would lose the digits of a
/// small T. Instead, the solution x for the source L gives T = u + Sigma x - (what the added
/// orbitals of x contribute to the crystal's equation), each in the mean over the cells.
class TMatrixEvaluation final : public Evaluation {
public:
  TMatrixEvaluation(GreenFunction& green, int host_orbitals)
      : green_(green), grid_(green.grid()), bonds_(green.supercell().bonds()),
        host_orbitals_(host_orbitals), solution_(grid_.vector()) {}

  Contribution at(std::size_t /*node*/, fft::Vector& start) override {
    const int orbitals = bonds_.orbitals;
    Matrix<Complex> crystal(orbitals, orbitals);
    for (const Element& e : bonds_.bonds) {
      crystal(e.row, e.column) +=
          (green_.energy() * e.overlap - e.hamiltonian) * green_.supercell().phase(e.offset);
    }
    Contribution result{std::vector<double>(2UL * host_orbitals_ * host_orbitals_)};
    for (int column = 0; column < orbitals; ++column) {
      if (is_host(column)) {
        add_column(crystal, column, start, result);
      }
    }
    return result;
  }

private:
  [[nodiscard]] bool is_host(int orbital) const { return bonds_.global[orbital] < host_orbitals_; }

  [[nodiscard]] Complex mean_of(const fft::Vector& vector, int orbital) const {
    Complex sum = 0;
    for (int cell = 0; cell < grid_.cells().count(); ++cell) {
      sum += grid_.at(vector, grid_.place(cell, orbital));
    }
    return sum / static_cast<double>(grid_.cells().count());
  }

  void add_column(const Matrix<Complex>& crystal, int column, fft::Vector& source,
                  Contribution& result) {
    const int orbitals = bonds_.orbitals;
    for (int row = 0; row < orbitals; ++row) {
      for (int cell = 0; cell < grid_.cells().count(); ++cell) {
        grid_.set(source, grid_.place(cell, row), is_host(row) ? crystal(row, column) : 0);
      }
    }
    green_.solve(solution_, source);
    std::vector<Complex> means(orbitals);
    for (int row = 0; row < orbitals; ++row) {
      means[row] = mean_of(solution_, row);
    }
    const double norm =
        std::sqrt(grid_.dot(source, solution_).squared_norm / grid_.cells().count());
    for (int row = 0; row < orbitals; ++row) {
      if (!is_host(row)) {
        continue;
      }
      // The solve has taken the source off the vacancies.
      Complex t = mean_of(source, row) - crystal(row, column) +
                  mean_of(green_.scattered_source(), row) + green_.self_energy()[row] * means[row];
      for (int added = 0; added < orbitals; ++added) {
        t -= is_host(added) ? 0 : crystal(row, added) * means[added];
      }
      const std::size_t entry = bonds_.global[row] * host_orbitals_ + bonds_.global[column];
      result.values[2 * entry] = t.real();
      result.values[2 * entry + 1] = t.imag();
      result.scale = std::max(result.scale, norm * std::abs(crystal(row, column)));
    }
  }

  GreenFunction& green_;
  const fft::Grid& grid_;
  const BondList& bonds_;
  int host_orbitals_;
  fft::Vector solution_;
};

Formula formula_at(std::span<const WaveAndEnergy> points, std::size_t values_per_point) {
  Formula formula;
  for (const auto& [k, energy] : points) {
    if (!std::isfinite(k[0] + k[1] + k[2])) {
      throw std::invalid_argument("the wavevectors must be finite");
    }
    formula.wavevectors.push_back(k);
    formula.energies.push_back(energy);
  }
  formula.width = points.size() * values_per_point;
  return formula;
}

} // namespace
} // namespace iterative

std::vector<double> dos_by_iteration(const Model& model, const Batch& batch,
                                     const Smoothing& smoothing, const IterativeSettings& settings,
                                     const Execution& execution) {
  if (smoothing.kernel() != Kernel::lorentzian || smoothing.measure() != Measure::density) {
    throw std::invalid_argument("only a Lorentzian density makes a Green's function");
  }
  iterative::Formula formula;
  for (const double energy : smoothing.energies()) {
    formula.energies.emplace_back(energy, smoothing.width());
  }
  formula.uses_time_reversal = batch.has_time_reversal(model);
  formula.width = formula.energies.size();
  formula.evaluation = [](iterative::GreenFunction& green) {
    return std::make_unique<iterative::DensityEvaluation>(green);
  };
  return iterative::run_formula(model, batch, formula, settings, execution);
}

std::vector<double> spectral_function_by_iteration(const Model& model, const Batch& batch,
                                                   std::span<const WaveAndEnergy> points,
                                                   const IterativeSettings& settings,
                                                   const Execution& execution) {
  iterative::Formula formula = iterative::formula_at(points, 1);
  formula.evaluation = [&](iterative::GreenFunction& green) {
    return std::make_unique<iterative::DensityEvaluation>(green,
                                                          model.orbitals() - batch.added_orbitals);
  };
  return iterative::run_formula(model, batch, formula, settings, execution);
}

std::vector<double> t_matrices_by_iteration(const Model& model, const Batch& batch,
                                            std::span<const WaveAndEnergy> points,
                                            const IterativeSettings& settings,
                                            const Execution& execution) {
  batch.validate(model, /*takes_wide_defects=*/true);
  const int host_orbitals = model.orbitals() - batch.added_orbitals;
  iterative::Formula formula = iterative::formula_at(points, 2UL * host_orbitals * host_orbitals);
  formula.evaluation = [&](iterative::GreenFunction& green) {
    return std::make_unique<iterative::TMatrixEvaluation>(green, host_orbitals);
  };
  return iterative::run_formula(model, batch, formula, settings, execution);
}

} // namespace tbmlmc
