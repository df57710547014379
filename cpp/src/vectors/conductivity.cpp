#include "tbmlmc/conductivity.hpp"

#include <stdexcept>

#include "average.hpp"
#include "response.hpp"

namespace tbmlmc {
namespace vectors {
namespace {

class KuboSum {
public:
  KuboSum(const Geometry& geometry, const CellGrid& grid, const Configuration& defects,
          const ConductivitySettings& settings, bool has_hall_part)
      : geometry_(geometry), grid_(grid), defects_(defects), axes_(settings.axes),
        response_(settings, has_hall_part) {}

  void add(const Piece& piece, const KPoint& point) {
    Eigenstates states = piece.states(point.k, response_.needed());
    const Window window = response_.partly_filled();
    const auto starts = static_cast<int>(std::ranges::upper_bound(states.values, window.high) -
                                         states.values.begin());
    const auto first = static_cast<int>(std::ranges::lower_bound(states.values, window.low) -
                                        states.values.begin());
    if (starts == 0 || first == states.vectors.columns()) {
      return;
    }
    Matrix<Complex> strengths = velocities(piece, point.k, axes_[0], states, starts, first);
    Matrix<Complex> other = axes_[0] == axes_[1]
                                ? Matrix<Complex>(0, 0)
                                : velocities(piece, point.k, axes_[1], states, starts, first);
    for (int m = 0; m < strengths.columns(); ++m) {
      for (int n = 0; n < starts; ++n) {
        strengths(n, m) *= std::conj(axes_[0] == axes_[1] ? strengths(n, m) : other(n, m));
      }
    }
    response_.add(states.values, first, strengths, point.weight);
  }

  std::vector<double> finish() { return response_.finish(); }

private:
  [[nodiscard]] double along(const Cell& cell, int axis) const {
    const auto& vectors = geometry_.lattice_vectors;
    return cell[0] * vectors[0][axis] + cell[1] * vectors[1][axis] + cell[2] * vectors[2][axis];
  }

  /// From the first `starts` states to those from `first` on, without the factor i, which cancels.
  Matrix<Complex> velocities(const Piece& piece, const Wavevector& k, int axis, Eigenstates& states,
                             int starts, int first) const {
    const int orbitals = static_cast<int>(geometry_.positions.size());
    std::vector<double> x;
    x.reserve(piece.places().size());
    for (const int place : piece.places()) {
      const double moved = defects_.displacements.empty() ? 0 : defects_.displacements[place][axis];
      x.push_back(along(grid_.cell(place / orbitals), axis) +
                  geometry_.positions[place % orbitals][axis] + moved);
    }
    const auto slope_of = [&](Complex Element::* part) {
      const auto slope = [&](const Element& e) {
        return e.*part * (grid_.extent()[0] * along(e.offset, axis) + x[e.column] - x[e.row]);
      };
      Matrix<Complex> applied = piece.apply(slope, k, states.vectors, first);
      return lapack::adjoint_product(states.vectors, starts, applied);
    };
    Matrix<Complex> result = slope_of(&Element::hamiltonian);
    if (piece.has_overlap()) {
      Matrix<Complex> of_overlap = slope_of(&Element::overlap);
      for (int m = 0; m < result.columns(); ++m) {
        for (int n = 0; n < starts; ++n) {
          result(n, m) -= (states.values[n] + states.values[first + m]) / 2 * of_overlap(n, m);
        }
      }
    }
    return result;
  }

  const Geometry& geometry_;
  const CellGrid& grid_;
  const Configuration& defects_;
  std::array<int, 2> axes_;
  Response response_;
};

void validate(const ConductivitySettings& settings) {
  const auto is_finite = [](double x) { return std::isfinite(x); };
  const auto& photons = settings.photon_energies;
  const auto& potentials = settings.chemical_potentials;
  if (std::min(photons.size(), potentials.size()) != 1 ||
      !std::ranges::all_of(photons, is_finite) || !std::ranges::all_of(potentials, is_finite) ||
      std::ranges::min(photons) < 0) {
    throw std::invalid_argument("the conductivity needs finite chemical potentials and photon "
                                "energies from 0 up, and only one of either");
  }
  if (!(settings.thermal_energy > 0) || !(settings.broadening > 0) ||
      std::ranges::min(settings.axes) < 0 || std::ranges::max(settings.axes) > 2) {
    throw std::invalid_argument(
        "the conductivity needs a positive temperature and broadening, and axes from 0 to 2");
  }
}

} // namespace
} // namespace vectors

std::vector<double> conductivity(const Model& model, const Geometry& geometry, const Batch& batch,
                                 const ConductivitySettings& settings, Diagonaliser method,
                                 const Execution& execution) {
  batch.validate(model);
  vectors::validate(settings);
  if (static_cast<int>(geometry.positions.size()) != model.orbitals()) {
    throw std::invalid_argument("the geometry needs a position for each orbital");
  }
  const CellGrid grid(model.dimension(), batch.size);
  const bool has_hall_part = settings.axes[0] != settings.axes[1] &&
                             !(method == Diagonaliser::dense && batch.has_time_reversal(model));
  const std::size_t width = settings.photon_energies.size() * settings.chemical_potentials.size();
  return vectors::average(
      model, batch, method, width, execution, [&](const Configuration& defects) {
        return vectors::KuboSum(geometry, grid, defects, settings, has_hall_part);
      });
}

} // namespace tbmlmc
