// Densities of states from diagonal elements of G S, where G = 1 / (H - z S) includes the defects.
// resolvent_nodes.hpp says at which z they are needed. This file holds the loops that
// local_densities.cpp and spectral_weights.cpp share.
#pragma once

#include <optional>

#include "green/crystal/crystal.hpp"
#include "lane_t_matrix.hpp"
#include "resolvent_nodes.hpp"
#include "tbmlmc/cancellation.hpp"
#include "tbmlmc/tuning.hpp"

namespace tbmlmc::green {

/// Configurations that share their tables, and a range of the energies.
struct WorkBlock {
  std::span<const Configuration* const> configurations;
  /// The number of densities for each configuration: one for each site or plane wave.
  std::size_t curves = 0;
  std::size_t first_energy = 0;
  std::size_t energies = 0;
};

/// Runs a projection of G S over the components of the crystal, the energies and the
/// configurations.
class ResolventElements {
public:
  /// Throws std::invalid_argument unless the smoothing is a Lorentzian or a Gaussian density.
  ResolventElements(const Model& model, const Batch& batch, const Smoothing& smoothing);

  /// Cuts the work on `curves` densities of each configuration into blocks of bounded memory.
  [[nodiscard]] std::vector<WorkBlock> blocks(std::span<const Configuration* const> configurations,
                                              std::size_t curves) const;

  /// Returns the densities of a block at one twist, as a table of shape (configurations, curves,
  /// energies).
  ///
  /// make_projection(supercell, T-matrices) must give an object with a set of `watched` orbitals,
  /// as PairTable takes it, and with these functions:
  ///
  ///   locate(table)                       is called once, to look up entries of the table
  ///   prepare(table, energies)            is called for each pack of energies
  ///   add(c, table, energies, elements)   adds each curve's element of G S in configuration c
  ///
  /// states(c, curve) must give the number of states in a curve, which is the same element of the
  /// identity.
  template <class MakeProjection, class States>
  [[nodiscard]] std::vector<double> densities(const WorkBlock& block, const Wavevector& twist,
                                              MakeProjection make_projection, States states) const {
    std::vector<double> sums(block.configurations.size() * block.curves * block.energies);
    for (std::size_t component = 0; component < crystal_.components(); ++component) {
      stop_if_cancelled();
      const PristineSupercell supercell = crystal_.supercell(component, twist);
      std::vector<LaneTMatrix> matrices;
      std::set<int> touched;
      for (const Configuration* configuration : block.configurations) {
        for (const Row& row : matrices.emplace_back(supercell, *configuration).rows()) {
          touched.insert(row.orbital);
        }
      }
      auto projection = make_projection(supercell, matrices);
      PairTable table(supercell, touched, projection.watched);
      std::ranges::for_each(matrices, [&](LaneTMatrix& matrix) { matrix.locate(table); });
      projection.locate(table);
      add_component(block, table, projection, sums);
    }
    for (std::size_t row = 0; ratio_ != 0 && row < sums.size() / block.energies; ++row) {
      const double count = states(row / block.curves, row % block.curves);
      for (std::size_t e = 0; e < block.energies; ++e) {
        sums[row * block.energies + e] += count * per_state_[block.first_energy + e];
      }
    }
    return sums;
  }

private:
  template <class Projection>
  void add_component(const WorkBlock& block, PairTable& table, Projection& projection,
                     std::vector<double>& sums) const {
    Packs energies(1);
    Packs elements(block.curves);
    const std::size_t lanes = energies.lanes();
    const std::vector<ResolventNode>& all = nodes_[block.first_energy / tuning::energies_per_task];
    for (std::size_t first = 0; first < all.size(); first += lanes) {
      stop_if_cancelled();
      const ResolventNode* nodes = &all[first];
      const int used = static_cast<int>(std::min(lanes, all.size() - first));
      energies.clear(0, 1);
      for (int lane = 0; lane < energies.lanes(); ++lane) {
        energies.add(0, lane, nodes[std::min(lane, used - 1)].energy);
      }
      table.fill(energies);
      projection.prepare(table, energies);
      for (std::size_t c = 0; c < block.configurations.size(); ++c) {
        stop_if_cancelled();
        elements.clear(0, block.curves);
        projection.add(c, table, energies, elements);
        for (std::size_t curve = 0; curve < block.curves; ++curve) {
          double* out = &sums[(c * block.curves + curve) * block.energies];
          for (int lane = 0; lane < used; ++lane) {
            const Complex element = elements(curve, lane);
            double* density = out + nodes[lane].first;
            for (const Complex& weight : nodes[lane].weights) {
              *density++ += times(weight, element).imag();
            }
          }
        }
      }
    }
  }

  /// If S = 1 + ratio (H - e) in every configuration, G S follows from the Green's function of H
  /// alone at another energy, which takes a third of the work. Otherwise the ratio is zero.
  double ratio_;
  std::optional<Model> without_overlap_;
  Crystal crystal_;
  /// The nodes of each block of energies, after that mapping.
  std::vector<std::vector<ResolventNode>> nodes_;
  /// What the mapping adds to the density at each energy, for each state of a curve.
  std::vector<double> per_state_;
};

} // namespace tbmlmc::green
