// Transmission through a disordered wire, by a stabilised transfer-matrix method.
//
// A sweep goes along the wire and keeps a basis of the solutions of (H - E S) psi = 0 so far, on
// only those orbitals that later equations need. So its memory does not depend on the length. Each
// equation gives the amplitude on one new orbital, or else removes a solution, which allows
// singular hoppings and vacancies. For the usual form of the method, see B. Kramer and A.
// MacKinnon, Rep. Prog. Phys. 56, 1469 (1993).
//
// A "slice" is as many periods as the longest hopping of the leads spans. A vector on two slices
// has the leads' orbitals of one period after another. All matrices here are row-major.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "tbmlmc/batch.hpp"
#include "tbmlmc/execution.hpp"
#include "tbmlmc/model.hpp"

namespace tbmlmc {

namespace wire {
struct Equations;
class Sweep;
} // namespace wire

/// The clean periods at both ends of the wire, at one energy. Each has n orbitals in a slice.
struct WireEnds {
  double energy = 0;
  /// A matrix of 2n rows and n columns, which spans the solutions that are allowed on the last
  /// slice before the wire and on its first slice.
  std::vector<Complex> start;
  /// Each of its m rows maps those n solutions to one amplitude at the start, such as that of an
  /// outgoing channel. These are the "measured" amplitudes.
  std::vector<Complex> measured;
  /// For a conductance, a matrix of n rows and 2n columns that acts on two clean slices after the
  /// wire. Its last m rows give the amplitudes of the incoming channels. The others must give zero.
  std::vector<Complex> matching;
};

/// A one-dimensional model, with what its disorder may change.
struct Wire {
  /// Every bond on which the disorder may change H or S.
  std::vector<Bond> stencil;
  /// The orbitals of a period, in the order in which their equations are taken. An order along the
  /// wire is the quickest.
  std::vector<int> order;
  /// The leads have only so many of the model's first orbitals. The others belong to added sites.
  int lead_orbitals = 0;
  int periods_per_slice = 1;
  std::vector<WireEnds> ends;
};

/// The sweeps of several disorder configurations, each at all the energies of a Wire. The results
/// have a row for each configuration, and a column for each energy.
class WireSweeps {
public:
  /// Throws std::invalid_argument unless the model is one-dimensional and `wire` fits it.
  WireSweeps(const Model& model, const Wire& wire, std::size_t configurations);
  WireSweeps(const WireSweeps&) = delete;
  WireSweeps& operator=(const WireSweeps&) = delete;
  ~WireSweeps();

  /// Returns the number of periods that the longest bond spans.
  [[nodiscard]] int reach() const;

  /// Takes the equations of the next `periods` periods. `absent` flags the orbitals that are
  /// missing, in the shape (configurations, periods + reach, orbitals). `changes` has what is added
  /// to H and S, in the shape (configurations, periods, stencil, 2). The first slice of a wire, and
  /// for a conductance the last, must have no defect. Throws std::invalid_argument for other sizes.
  void advance(std::size_t periods, std::span<const bool> absent, std::span<const Complex> changes,
               const Execution& execution = {});

  /// Returns the logarithm of the norm of the measured amplitudes, for orthonormal solutions, where
  /// the norm is taken on the orbitals that later equations need. It falls as -length / xi.
  [[nodiscard]] std::vector<double> log_amplitudes(const Execution& execution = {}) const;

  /// Attaches the second lead, which ends the sweeps, and returns the logarithm of the
  /// transmission.
  [[nodiscard]] std::vector<double> log_transmissions(const Execution& execution = {});

private:
  /// Returns the sweep with this index, which the first call starts.
  wire::Sweep& sweep(std::size_t index) const;

  std::unique_ptr<wire::Equations> equations_;
  mutable std::vector<std::unique_ptr<wire::Sweep>> sweeps_;
};

} // namespace tbmlmc
