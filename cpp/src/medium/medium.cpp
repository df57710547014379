// Checks the input of a ZoneIntegrator, and shares its sums over k among the threads.
#include "tbmlmc/medium.hpp"

#include <numeric>

#include "current_response.hpp"
#include "mesh_refinement.hpp"
#include "parallel/ordered_sum.hpp"
#include "tbmlmc/errors.hpp"

namespace tbmlmc {
namespace medium {
namespace {

/// One task sums over this many points, which takes some milliseconds. The cut into tasks decides
/// the rounding, so it does not depend on the threads.
constexpr std::size_t mesh_points_per_task = 1024;
/// The keys of a three-dimensional grid have room for no more points along a direction.
constexpr int max_grid = 1U << 21U;

bool is_finite_number(Complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); }

Complex trace_of(const SmallMatrix& matrix) {
  Complex trace;
  for (int i = 0; i < matrix.rows(); ++i) {
    trace += matrix(i, i);
  }
  return trace;
}

/// Sums the local Green's function, after the traces if those are wanted.
class GreenSums {
public:
  GreenSums(const BandTable& table, bool has_traces) {
    if (has_traces) {
      traces_ = table.settings().resolves_orbitals ? table.orbitals() : 1;
    }
    sums_.resize(traces_);
    local_ = SmallMatrix(table.states().count(), table.states().count());
    resolves_orbitals_ = table.settings().resolves_orbitals;
  }

  void add(const BandPoint& point, double weight, DressedPoint& dressed, const PoleSmoothing&) {
    const SmallMatrix& local = dressed.local_green_function();
    lapack::add_multiple(Complex(weight), {local.data(), local.size()},
                         {local_.data(), local_.size()});
    if (traces_ > 0 && resolves_orbitals_) {
      add_mulliken_shares(point, weight, dressed.band_green_function());
    } else if (traces_ > 0) {
      sums_[0] += weight * trace_of(dressed.band_green_function());
    }
  }

  std::vector<Complex> finish() {
    append_row_major(local_, sums_);
    return std::move(sums_);
  }

private:
  /// Between the orbitals, S G is (S U) G U^+, and G S is U G (S U)^+.
  void add_mulliken_shares(const BandPoint& point, double weight, const SmallMatrix& green) {
    const std::size_t count = point.matrices.size();
    for (std::size_t first = 0; first < count; ++first) {
      const SmallMatrix& other = point.matrices[count - 1 - first];
      multiply(point.matrices[first], green, work_);
      for (int n = 0; n < work_.columns(); ++n) {
        for (int i = 0; i < work_.rows(); ++i) {
          sums_[i] +=
              weight / static_cast<double>(count) * times(work_(i, n), std::conj(other(i, n)));
        }
      }
    }
  }

  std::size_t traces_ = 0;
  bool resolves_orbitals_;
  std::vector<Complex> sums_;
  SmallMatrix local_;
  SmallMatrix work_;
};

/// Returns a row for each medium. `make_sums(medium)` returns an object with the methods of
/// GreenSums.
template <class MakeSums>
std::vector<Complex> sum_over_meshes(const BandTable& table, std::span<const MediumAtEnergy> media,
                                     std::span<const ZoneMesh* const> meshes,
                                     const Execution& execution, MakeSums make_sums) {
  std::vector<std::pair<std::size_t, std::size_t>> tasks;
  std::deque<OrderedSum<Complex>> totals;
  for (std::size_t row = 0; row < meshes.size(); ++row) {
    const std::size_t parts = (meshes[row]->points.size() - 1) / mesh_points_per_task + 1;
    totals.emplace_back(parts);
    for (std::size_t part = 0; part < parts; ++part) {
      tasks.emplace_back(row, part);
    }
  }
  std::vector<std::vector<Complex>> rows(meshes.size());
  run_tasks(tasks.size(), execution, [&](std::size_t task) {
    const auto [row, part] = tasks[task];
    const ZoneMesh& mesh = *meshes[row];
    const PoleSmoothing smoothing(mesh.smoothing, mesh.kernel);
    DressedPoint dressed(media[row], table.states().count());
    auto sums = make_sums(media[row]);
    const std::size_t end = std::min((part + 1) * mesh_points_per_task, mesh.points.size());
    for (std::size_t index = part * mesh_points_per_task; index < end; ++index) {
      dressed.smooth_poles(*mesh.points[index], smoothing);
      sums.add(*mesh.points[index], mesh.weights[index], dressed, smoothing);
    }
    if (auto total = totals[row].add(part, sums.finish())) {
      rows[row] = std::move(*total);
    }
  });
  std::vector<Complex> result;
  for (const std::vector<Complex>& row : rows) {
    result.insert(result.end(), row.begin(), row.end());
  }
  return result;
}

} // namespace
} // namespace medium

int ScattererStates::count() const { return std::accumulate(blocks.begin(), blocks.end(), 0); }

std::vector<double> ZoneMesh::levels() const {
  std::vector<double> energies;
  for (const medium::BandPoint* point : points) {
    for (const medium::BandState& band : point->bands) {
      energies.push_back(band.energy);
    }
  }
  return energies;
}

ZoneIntegrator::ZoneIntegrator(const Model& model, ScattererStates states, ZoneSettings settings) {
  require(settings.grid >= 2 && settings.grid <= medium::max_grid && settings.grid % 2 == 0,
          "the grid must have an even number of points along each direction");
  require(!(settings.current && settings.resolves_orbitals),
          "a current cannot be combined with resolved orbitals");
  if (settings.current) {
    settings.current->geometry.validate(model);
    require(settings.current->axis >= 0 && settings.current->axis < 3, "the axis must be 0 to 2");
  }
  require(std::ranges::all_of(states.blocks, [](int block) { return block > 0; }),
          "every scatterer must have a state");
  for (const Amplitude& amplitude : states.amplitudes) {
    require(amplitude.orbital >= 0 && amplitude.orbital < model.orbitals() &&
                amplitude.state >= 0 && amplitude.state < states.count() &&
                medium::is_finite_number(amplitude.value),
            "an amplitude must be finite, and belong to an orbital and a scatterer state");
  }
  if (std::pow(settings.grid, model.dimension()) * sizeof(medium::BandPoint) > settings.max_bytes) {
    throw SolverLimit("the bands on this k-mesh do not fit into memory");
  }
  table_ = std::make_shared<medium::BandTable>(model, std::move(states), std::move(settings));
}

void ZoneIntegrator::validate(std::span<const MediumAtEnergy> media) const {
  const std::size_t states = table_->states().count();
  require(!media.empty(), "there must be at least one energy");
  for (const MediumAtEnergy& at : media) {
    require(medium::is_finite_number(at.energy) && at.energy.imag() > 0,
            "an energy must be finite, with a positive imaginary part");
    require(at.self_energy.size() == states * states &&
                std::ranges::all_of(at.self_energy, medium::is_finite_number),
            "a self-energy must be a finite matrix over the scatterer states");
  }
}

void ZoneIntegrator::validate(std::span<const MediumAtEnergy> media,
                              std::span<const ZoneMesh* const> meshes) const {
  validate(media);
  const auto is_ours = [&](const ZoneMesh* mesh) {
    return mesh != nullptr && mesh->table == table_;
  };
  require(meshes.size() == media.size() && std::ranges::all_of(meshes, is_ours),
          "each energy needs a mesh that this integrator has made");
}

std::vector<ZoneMesh> ZoneIntegrator::meshes(std::span<const MediumAtEnergy> media,
                                             const MeshRule& rule, const Execution& execution) {
  validate(media);
  return medium::refined_meshes(table_, media, rule, execution);
}

std::vector<Complex> ZoneIntegrator::local_green_functions(std::span<const MediumAtEnergy> media,
                                                           std::span<const ZoneMesh* const> meshes,
                                                           const Execution& execution) const {
  validate(media, meshes);
  return medium::sum_over_meshes(*table_, media, meshes, execution, [&](const MediumAtEnergy&) {
    return medium::GreenSums(*table_, false);
  });
}

std::vector<Complex> ZoneIntegrator::traces(std::span<const MediumAtEnergy> media,
                                            std::span<const ZoneMesh* const> meshes,
                                            const Execution& execution) const {
  validate(media, meshes);
  return medium::sum_over_meshes(*table_, media, meshes, execution, [&](const MediumAtEnergy&) {
    return medium::GreenSums(*table_, true);
  });
}

std::vector<Complex> ZoneIntegrator::current_responses(std::span<const MediumAtEnergy> media,
                                                       std::span<const ZoneMesh* const> meshes,
                                                       bool has_retarded_ladder,
                                                       const std::vector<int>& ladder_blocks,
                                                       const Execution& execution) const {
  validate(media, meshes);
  require(table_->settings().current.has_value(), "the settings name no current");
  const std::size_t rows = std::accumulate(ladder_blocks.begin(), ladder_blocks.end(), 0);
  const auto fits = [&](const MediumAtEnergy& at) {
    return at.ladder_states.size() == rows * table_->states().count();
  };
  require(std::ranges::all_of(ladder_blocks, [](int block) { return block > 0; }) &&
              std::ranges::all_of(media, fits),
          "each medium needs the ladder's states that the blocks call for");
  return medium::sum_over_meshes(*table_, media, meshes, execution, [&](const MediumAtEnergy& at) {
    return medium::CurrentResponse(*table_, has_retarded_ladder, ladder_blocks, at.ladder_states);
  });
}

std::vector<Complex> ZoneIntegrator::traces_at(std::span<const MediumAtEnergy> media,
                                               std::span<const Wavevector> wavevectors,
                                               const Execution& execution) const {
  validate(media);
  const std::vector<medium::BandPoint> points = table_->at(wavevectors, execution);
  const medium::PoleSmoothing none(0, {});
  std::vector<Complex> result(media.size() * points.size());
  run_tasks(media.size(), execution, [&](std::size_t row) {
    medium::DressedPoint dressed(media[row], table_->states().count());
    for (std::size_t index = 0; index < points.size(); ++index) {
      dressed.smooth_poles(points[index], none);
      result[row * points.size() + index] = medium::trace_of(dressed.band_green_function());
    }
  });
  return result;
}

} // namespace tbmlmc
