// The random-phase vectors of a stochastic trace, with probing.
//
// Probing colours the cells so that those of one colour lie far apart, and gives each pair of
// colour and orbital a vector of its own. The elements between near neighbours, which are the
// largest, then add no noise: J. M. Tang and Y. Saad, Numer. Linear Algebra Appl. 19, 485 (2012).
//
// On its cells, a vector is a chirp exp(i pi x^2 / L) times a random plane wave. The plane wave
// makes the trace unbiased. The chirp is a Zadoff–Chu sequence, which is orthogonal to all its
// translates, so that only the disorder makes noise, and the crystal does not: D. C. Chu, IEEE
// Trans. Inf. Theory 18, 531 (1972).
//
// A large cell would need too many such vectors. Its orbitals are therefore coloured too, and the
// vectors of all orbitals of one colour are added up, each with a random phase.
#pragma once

#include <cstdint>
#include <span>

#include "vector_writer.hpp"

namespace tbmlmc::chebyshev {

using OrbitalClasses = std::vector<std::vector<int>>;

/// A periodic colouring of the cells of a supercell.
struct Colouring {
  /// With `is_split`, the period is twice as long along the first axis. `orbital_colours` is as in
  /// ChebyshevSettings.
  Colouring(int dimension, const Batch& batch, int period, bool is_split, int orbital_colours = 0);

  /// Divides these orbitals of a sector into the sets that share a vector.
  [[nodiscard]] OrbitalClasses classes(const Sector& sector, std::span<const int> orbitals) const;

  /// Cells have the same colour if they differ by multiples of these.
  Cell periods{};
  int orbital_colours;
  /// Whether each orbital of each cell has a colour of its own. The trace is then exact, and needs
  /// no phases.
  bool is_complete;
  /// The number of colours that get vectors. It is 1 if all cells of the batch are alike.
  std::size_t colours;
  /// The factor that turns the sum over those colours into the trace over the supercell.
  double multiplicity;
};

/// The vectors z for which the sum of <z|M|z> estimates the trace of M over some of the orbitals.
/// They are numbered by colour, and within a colour by the class of orbitals.
class RandomVectors {
public:
  /// The twisted boundary conditions of one configuration get independent vectors by giving
  /// different values of `stream`.
  RandomVectors(const Sample& sample, const Colouring& colouring, const OrbitalClasses& classes,
                const Wavevector& twist, std::size_t stream);

  /// Writes the random vector `index` into a vector that is zero, and returns its squared norm.
  double write(std::size_t index, Vectors& vectors, int vector, int column = 0) const;

private:
  void write_orbital(std::size_t colour, int orbital, bool is_alone, VectorWriter& writer) const;
  /// Returns the phase, in turns, at a coordinate along one axis, for that axis's plane wave.
  [[nodiscard]] double turns(int axis, int coordinate, std::uint64_t wave) const;

  const Sample& sample_;
  const Colouring& colouring_;
  const OrbitalClasses& classes_;
  std::uint64_t seed_;
  /// A block of a larger supercell takes its part of that one's vectors. This is its place there.
  Cell origin_;
  /// For each axis, the length L of the chirp and the twist, both of the larger supercell.
  Cell lengths_{};
  Wavevector twist_{};
};

} // namespace tbmlmc::chebyshev
