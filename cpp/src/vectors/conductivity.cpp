#include "tbmlmc/conductivity.hpp"

#include <stdexcept>

#include "average.hpp"
#include "response.hpp"

namespace tbmlmc {
namespace vectors {
namespace {

void multiply_by_conjugate(Matrix<Complex>& a, const Matrix<Complex>& b) {
  for (int m = 0; m < a.columns(); ++m) {
    for (int n = 0; n < a.rows(); ++n) {
      a(n, m) *= std::conj(b(n, m));
    }
  }
}

class KuboSum {
public:
  KuboSum(const Geometry& geometry, const CellGrid& grid, const Configuration& defects,
          const ConductivitySettings& settings, const LineShapes& shapes)
      : geometry_(geometry), grid_(grid), defects_(defects), axes_(settings.axes),
        response_(settings, shapes) {}

  void add(const Eigenproblem& piece, const KPoint& point) {
    Eigenstates states = piece.states(point.k, response_.needed());
    const Window window = response_.partly_filled();
    const auto starts = static_cast<int>(std::ranges::upper_bound(states.values, window.high) -
                                         states.values.begin());
    const auto first = static_cast<int>(std::ranges::lower_bound(states.values, window.low) -
                                        states.values.begin());
    if (starts == 0 || first == states.vectors.columns()) {
      return;
    }
    Velocities a = velocities(piece, point.k, axes_[0], states, starts, first);
    if (axes_[0] == axes_[1]) {
      multiply_by_conjugate(a.whole, a.whole);
    } else {
      const Velocities b = velocities(piece, point.k, axes_[1], states, starts, first);
      multiply_by_conjugate(a.whole, b.whole);
      multiply_by_conjugate(a.of_overlap, b.of_overlap);
      response_.add_curvature(states.values, first, a.of_overlap, point.weight);
    }
    response_.add(states.values, first, a.whole, point.weight);
  }

  std::vector<double> finish() { return response_.finish(); }

private:
  /// Without the factor i, which cancels.
  struct Velocities {
    Matrix<Complex> whole;
    /// The elements of dS/dk, or empty.
    Matrix<Complex> of_overlap;
  };

  [[nodiscard]] Axis axis_of(const Piece& piece, int component) const {
    const auto& vectors = geometry_.lattice_vectors;
    const Position steps{vectors[0][component], vectors[1][component], vectors[2][component]};
    const int orbitals = static_cast<int>(geometry_.positions.size());
    Axis axis;
    std::ranges::transform(steps, axis.periods.begin(),
                           [&](double x) { return x * grid_.extent()[0]; });
    axis.coordinates.reserve(piece.places().size());
    for (const int place : piece.places()) {
      const double moved =
          defects_.displacements.empty() ? 0 : defects_.displacements[place][component];
      axis.coordinates.push_back(dot(grid_.cell(place / orbitals), steps) +
                                 geometry_.positions[place % orbitals][component] + moved);
    }
    return axis;
  }

  /// From the first `starts` states to those from `first` on.
  Velocities velocities(const Piece& piece, const Wavevector& k, int component, Eigenstates& states,
                        int starts, int first) const {
    const Axis axis = axis_of(piece, component);
    const auto slope_of = [&](Part part) {
      Matrix<Complex> applied = piece.apply(part, k, states.vectors, first, &axis);
      return lapack::adjoint_product(states.vectors, starts, applied);
    };
    Velocities result{slope_of(&Element::hamiltonian),
                      piece.has_overlap() ? slope_of(&Element::overlap) : Matrix<Complex>(0, 0)};
    for (int m = 0; m < result.of_overlap.columns(); ++m) {
      for (int n = 0; n < starts; ++n) {
        result.whole(n, m) -=
            (states.values[n] + states.values[first + m]) / 2 * result.of_overlap(n, m);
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
  const vectors::LineShapes shapes(settings, has_hall_part);
  const std::size_t width = settings.photon_energies.size() * settings.chemical_potentials.size();
  return vectors::average(model, batch, method, width, execution,
                          [&](const Configuration& defects) {
                            return vectors::KuboSum(geometry, grid, defects, settings, shapes);
                          });
}

} // namespace tbmlmc
