#include "self_energy.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>

namespace tbmlmc::iterative {
namespace {

// These numbers only bear on the speed. They are cautious guesses.

/// Changes share a bin if their signs, their exponents and the first bits of their digits agree.
/// This is how many of the 32 bits of a float are dropped for that, which leaves four bins an
/// octave.
constexpr unsigned dropped_bits = 21;
/// An orbital that is absent from every cell counts as present in this share of them, which keeps
/// its self-energy finite.
constexpr double min_present_share = 1e-4;
/// The iteration stops once a step moves the levels by less than this share of their width.
constexpr double converged_share = 0.1;
constexpr int max_steps = 12;
/// The fit uses every `k_step`-th k-point, unless fewer than `min_relevant_points` of those have a
/// state near the energy.
constexpr std::size_t k_step = 7;
constexpr double min_relevant_points = 40;

/// Returns the mean of one number for each orbital, weighted by the orbital's density of states.
template <class Value> double mean_over_states(const std::vector<Complex>& local, Value value) {
  double sum = 0;
  double weight = 0;
  for (std::size_t o = 0; o < local.size(); ++o) {
    sum += std::abs(local[o].imag()) * value(o);
    weight += std::abs(local[o].imag());
  }
  return weight > 0 ? sum / weight : 0;
}

} // namespace

SiteStatistics::SiteStatistics(const fft::TwistedSupercell& supercell,
                               const fft::MatrixParts& hamiltonian, const fft::MatrixParts& overlap)
    : bins_(supercell.bonds().orbitals) {
  const std::size_t orbitals = std::max<std::size_t>(bins_.size(), 1);
  const double per_cell = 1.0 / supercell.cells().count();
  const std::vector<bool>& is_absent = supercell.is_absent();
  std::vector<Bin> all(std::size_t{1} << (32 - dropped_bits));
  for (std::size_t orbital = 0; orbital < orbitals; ++orbital) {
    std::ranges::fill(all, Bin{});
    for (std::size_t row = orbital; row < is_absent.size(); row += orbitals) {
      const double change = hamiltonian.diagonal.empty() ? 0 : hamiltonian.diagonal[row];
      if (!is_absent[row]) {
        Bin& bin = all[std::bit_cast<std::uint32_t>(static_cast<float>(change)) >> dropped_bits];
        bin.share += 1;
        bin.hamiltonian += change;
        bin.overlap += overlap.diagonal.empty() ? 0 : overlap.diagonal[row];
      }
    }
    for (const auto& [count, of_h, of_s] : all) {
      if (count > 0) {
        bins_[orbital].push_back({count * per_cell, of_h / count, of_s / count});
      }
    }
    if (bins_[orbital].empty()) {
      bins_[orbital].push_back({.share = min_present_share});
    }
  }
  for (const auto& [parts, sum] :
       {std::pair{&hamiltonian, &Coupling::hamiltonian}, std::pair{&overlap, &Coupling::overlap}}) {
    for (const auto& [row, column, value] : parts->sparse) {
      couplings_.resize(orbitals * orbitals);
      couplings_[row % orbitals * orbitals + column % orbitals].*sum += std::norm(value) * per_cell;
    }
    const std::vector<int>& local = supercell.bonds().local;
    for (const fft::WideChanges& wide : parts->wide) {
      couplings_.resize(orbitals * orbitals);
      const double share = static_cast<double>(wide.defect_count()) * per_cell;
      for (const auto& [row, column, squares] : wide.change->squares) {
        couplings_[local[row] * orbitals + local[column]].*sum += squares * share;
      }
    }
  }
}

std::vector<Complex> SiteStatistics::improved(const std::vector<Complex>& self_energy,
                                              const std::vector<Complex>& local,
                                              Complex energy) const {
  const std::size_t orbitals = bins_.size();
  std::vector<Complex> better(orbitals);
  for (std::size_t o = 0; o < orbitals; ++o) {
    // The inverse Green's function of this orbital, if it alone had no self-energy.
    const Complex cavity = 1.0 / local[o] + self_energy[o];
    Complex born = 0;
    for (std::size_t other = 0; other < orbitals && !couplings_.empty(); ++other) {
      const Coupling& coupling = couplings_[o * orbitals + other];
      born += (coupling.hamiltonian + std::norm(energy) * coupling.overlap) * local[other];
    }
    Complex mean = 0;
    for (const Bin& bin : bins_[o]) {
      mean += bin.share / (cavity - born - bin.hamiltonian + energy * bin.overlap);
    }
    const Complex found = cavity - 1.0 / mean;
    better[o] = {found.real(), std::min(found.imag(), 0.0)};
  }
  return better;
}

fft::TableMeans CrystalTables::invert(fft::Table& green, Complex energy,
                                      const std::vector<Complex>& self_energy,
                                      std::size_t step) const {
  std::vector<Complex> diagonal(self_energy.size());
  std::ranges::transform(self_energy, diagonal.begin(), [=](Complex x) { return energy - x; });
  return grid->invert(green, diagonal, {hamiltonian, -1}, {overlap, energy}, step);
}

std::vector<Complex> fit_self_energy(const CrystalTables& crystal, const SiteStatistics& sites,
                                     Complex energy, fft::Table& work) {
  const CellGrid& cells = crystal.grid->cells();
  std::size_t step = k_step;
  while (std::gcd(step, cells.extent()[0]) != 1) {
    step += 2;
  }
  std::vector<Complex> self_energy(crystal.grid->orbitals());
  for (int done = 0; done < max_steps; ++done) {
    const fft::TableMeans means = crystal.invert(work, energy, self_energy, step);
    const std::vector<Complex> before =
        std::exchange(self_energy, sites.improved(self_energy, means.diagonal, energy));
    const double move = mean_over_states(
        means.diagonal, [&](std::size_t o) { return std::abs(self_energy[o] - before[o]); });
    const bool is_converged =
        move < converged_share * (energy.imag() + half_width(self_energy, means.diagonal));
    const double relevant = means.participation * cells.count() / static_cast<double>(step);
    // The first step sees the sharp levels of the clean crystal, of which few points matter.
    if (step > 1 && relevant < min_relevant_points && (done > 0 || is_converged)) {
      step = 1;
    } else if (is_converged) {
      break;
    }
  }
  return self_energy;
}

double half_width(const std::vector<Complex>& self_energy, const std::vector<Complex>& local) {
  return mean_over_states(local, [&](std::size_t o) { return -self_energy[o].imag(); });
}

} // namespace tbmlmc::iterative
