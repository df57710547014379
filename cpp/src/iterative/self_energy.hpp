// The effective medium of one configuration, in which its sites scatter least.
//
// It is the coherent-potential approximation (P. Soven, Phys. Rev. 156, 809 (1967)), with each
// orbital treated as a site of its own. Changed hoppings enter in the Born approximation. Any
// self-energy gives the exact Green's function in the end, so a rough one only costs time.
#pragma once

#include <vector>

#include "fft/twisted_supercell.hpp"

namespace tbmlmc::iterative {

/// The distribution of what the defects do to each orbital of the cell.
class SiteStatistics {
public:
  SiteStatistics(const fft::TwistedSupercell& supercell, const fft::MatrixParts& hamiltonian,
                 const fft::MatrixParts& overlap);

  /// Takes one step towards self-consistency. `local` is the diagonal of the local Green's function
  /// that belongs to `self_energy`.
  [[nodiscard]] std::vector<Complex> improved(const std::vector<Complex>& self_energy,
                                              const std::vector<Complex>& local,
                                              Complex energy) const;

private:
  /// Similar changes of the diagonal of H and of S, and the share of the cells that have them.
  struct Bin {
    double share = 0;
    double hamiltonian = 0;
    double overlap = 0;
  };
  /// The summed squares per cell of the other changes between two orbitals.
  struct Coupling {
    double hamiltonian = 0;
    double overlap = 0;
  };

  std::vector<std::vector<Bin>> bins_;
  /// It has an entry for each pair of orbitals, or none.
  std::vector<Coupling> couplings_;
};

/// The Bloch matrices H(k) and S(k) - 1 of a crystal.
struct CrystalTables {
  const fft::Grid* grid;
  const fft::Table* hamiltonian;
  const fft::Table* overlap;

  /// Sets `green` to 1 / (energy S(k) - H(k) - self_energy). `step` is as in Grid::invert.
  fft::TableMeans invert(fft::Table& green, Complex energy, const std::vector<Complex>& self_energy,
                         std::size_t step = 1) const;
};

/// Returns the diagonal self-energy at an energy above the real axis. `work` is overwritten.
[[nodiscard]] std::vector<Complex> fit_self_energy(const CrystalTables& crystal,
                                                   const SiteStatistics& sites, Complex energy,
                                                   fft::Table& work);

/// Returns the half width that a self-energy gives to the states near its energy.
[[nodiscard]] double half_width(const std::vector<Complex>& self_energy,
                                const std::vector<Complex>& local);

} // namespace tbmlmc::iterative
