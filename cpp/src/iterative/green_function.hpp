// Applies the exact Green's function of one configuration, by multiple scattering in a medium.
//
// Write z S - H = L - D, where L is that matrix for the crystal with a diagonal self-energy. Its
// inverse, the medium's Green's function, is diagonal in k. Then x = G b is L^(-1) (b + u), where
// the scattered source u solves u = D x. The diagonal d of D is summed to all orders in the
// single-site T-matrix t = d / (1 - g d), with g the diagonal of L^(-1). For a vacancy, t = -1 / g.
// With h the product of the rest of D with x, and w = u - h, the equation becomes
//
//   w - t (x - g w) = 0.
//
// It is solved by BiCGStab: H. A. van der Vorst, SIAM J. Sci. Stat. Comput. 13, 631 (1992).
#pragma once

#include <optional>

#include "self_energy.hpp"

namespace tbmlmc::iterative {

/// What one supercell has in either precision.
struct Scatterers {
  explicit Scatterers(const fft::TwistedSupercell& given)
      : supercell(given), hamiltonian(given.matrix(fft::Which::hamiltonian)),
        overlap(given.matrix(fft::Which::overlap)), statistics(given, hamiltonian, overlap) {}

  const fft::TwistedSupercell& supercell;
  fft::MatrixParts hamiltonian;
  fft::MatrixParts overlap;
  SiteStatistics statistics;
};

/// When a solve stops.
struct Tolerance {
  double value;
  /// If this is set, `value` bounds the relative error of the solution, but for a factor near one.
  /// Otherwise it is the factor by which the residual falls, which is about the typical error.
  bool is_bound;
};

/// G(z) of one supercell in one precision, at one energy after another.
class GreenFunction {
public:
  GreenFunction(const Scatterers& scatterers, bool in_float);

  [[nodiscard]] const fft::TwistedSupercell& supercell() const { return scatterers_.supercell; }
  [[nodiscard]] const fft::Grid& grid() const { return grid_; }
  [[nodiscard]] bool has_overlap() const { return !overlap_.is_zero(); }
  [[nodiscard]] Complex energy() const { return energy_; }
  [[nodiscard]] const std::vector<Complex>& self_energy() const { return self_energy_; }
  /// The medium's Green's function, and its means over k.
  [[nodiscard]] const fft::Table& medium() const { return medium_; }
  [[nodiscard]] const fft::TableMeans& medium_means() const { return means_; }

  /// Returns the self-energy that suits an energy. This overwrites the medium's table, so call
  /// set_energy before the next solve.
  [[nodiscard]] std::vector<Complex> fitted_self_energy(Complex energy);
  /// Moves to an energy above the real axis.
  void set_energy(Complex energy, std::vector<Complex> self_energy);
  void set_tolerance(Tolerance tolerance) { tolerance_ = tolerance; }

  /// Sets x = G b, or G^+ b. The two must differ, and b is first set to zero on the absent rows.
  /// Throws SolverLimit if the iteration stalls.
  void solve(fft::Vector& x, fft::Vector& b, bool is_adjoint = false);
  /// Returns u of the last solve.
  [[nodiscard]] const fft::Vector& scattered_source() const { return u_; }
  /// Sets out = S in, for a vector that is zero on the absent rows. The two must differ.
  void multiply_by_overlap(fft::Vector& out, const fft::Vector& in) const;
  void project(fft::Vector& vector) const { projector_.apply(vector); }

private:
  /// Replaces x by w - t (x - g w), for the scattered source u.
  fft::Sums scatter(fft::Vector& x, const fft::Vector& u, const fft::Vector* partner);
  /// Sets `out` to the part of that expression which is linear in u.
  fft::Sums multiply(fft::Vector& out, const fft::Vector& u, const fft::Vector& partner);
  /// Improves u until the residual is below `target`, or BiCGStab breaks down.
  void iterate(double residual, double target);
  /// Counts a residual, and throws SolverLimit if those have stopped falling.
  void watch(double residual);

  const Scatterers& scatterers_;
  fft::Grid grid_;
  fft::Projector projector_;
  fft::SupercellMatrix hamiltonian_;
  fft::SupercellMatrix overlap_;
  Tolerance tolerance_{};

  Complex energy_;
  std::vector<Complex> self_energy_;
  fft::Table medium_;
  /// If this is there, BiCGStab uses it instead. The residual is then checked with the full table.
  fft::Table compressed_medium_;
  fft::TableMeans means_;
  fft::Vector t_;

  // These belong to the present solve. The vectors have van der Vorst's names where he has one.
  bool is_adjoint_ = false;
  double last_low_ = 0;
  double steps_since_low_ = 0;
  fft::Vector u_, r_, shadow_, p_, v_, q_;
  /// It is only needed if the defects change elements off the diagonal.
  std::optional<fft::Vector> w_;
};

} // namespace tbmlmc::iterative
