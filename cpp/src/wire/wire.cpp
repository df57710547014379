// Checks the input of WireSweeps, and shares the sweeps among the threads.
#include "tbmlmc/wire.hpp"

#include <cmath>
#include <numeric>

#include "simd/denormals.hpp"
#include "sweep.hpp"
#include "tbmlmc/cancellation.hpp"
#include "tbmlmc/errors.hpp"

namespace tbmlmc {
namespace {

/// The window of a sweep has at most this many orbitals, so that its numbers fit an int.
constexpr double max_window = 1U << 24U;
/// A sweep looks for Ctrl-C after this many periods.
constexpr std::size_t periods_per_check = 64;

void validate(const Model& model, const Wire& wire) {
  const int orbitals = model.orbitals();
  require(model.dimension() == 1, "a wire has one periodic direction");
  std::vector<int> sorted = wire.order;
  std::ranges::sort(sorted);
  std::vector<int> all(orbitals);
  std::iota(all.begin(), all.end(), 0);
  require(sorted == all, "the order must list each orbital once");
  require(wire.lead_orbitals > 0 && wire.lead_orbitals <= orbitals && wire.periods_per_slice > 0,
          "a slice must have some of the model's orbitals");
  const auto fits = [&](int periods) {
    return 3.0 * std::abs(1.0 * periods) * orbitals < max_window;
  };
  require(fits(wire.periods_per_slice), "a slice has too many orbitals");
  for (const Element& e : model.elements()) {
    const bool is_of_leads = std::max(e.row, e.column) < wire.lead_orbitals;
    require(is_of_leads ? std::abs(e.offset[0]) <= wire.periods_per_slice : fits(e.offset[0]),
            "a hopping reaches beyond the next slice");
  }
  for (const Bond& bond : wire.stencil) {
    require(std::min(bond.row, bond.column) >= 0 && std::max(bond.row, bond.column) < orbitals &&
                fits(bond.offset[0]),
            "a bond of the stencil lies outside the model");
  }
  const std::size_t n = static_cast<std::size_t>(wire.lead_orbitals) * wire.periods_per_slice;
  for (const WireEnds& ends : wire.ends) {
    require(std::isfinite(ends.energy) && ends.start.size() == 2 * n * n &&
                ends.measured.size() % n == 0 && ends.measured.size() <= n * n &&
                (ends.matching.empty() || ends.matching.size() == 2 * n * n),
            "the matrices of the wire's ends do not fit its slices");
  }
}

} // namespace

WireSweeps::WireSweeps(const Model& model, const Wire& wire, std::size_t configurations) {
  validate(model, wire);
  equations_ = std::make_unique<wire::Equations>(model, wire);
  sweeps_.resize(configurations * wire.ends.size());
}

WireSweeps::~WireSweeps() = default;

int WireSweeps::reach() const { return equations_->reach; }

wire::Sweep& WireSweeps::sweep(std::size_t index) const {
  if (!sweeps_[index]) {
    const std::vector<WireEnds>& ends = equations_->wire.ends;
    sweeps_[index] = std::make_unique<wire::Sweep>(*equations_, ends[index % ends.size()]);
  }
  return *sweeps_[index];
}

void WireSweeps::advance(std::size_t periods, std::span<const bool> absent,
                         std::span<const Complex> changes, const Execution& execution) {
  const std::size_t energies = equations_->wire.ends.size();
  const std::size_t orbitals = equations_->orbitals;
  const std::size_t flags = (periods + reach()) * orbitals;
  const std::size_t per_period = 2 * equations_->wire.stencil.size();
  require(absent.size() * energies == sweeps_.size() * flags &&
              changes.size() * energies == sweeps_.size() * periods * per_period,
          "the defects do not have the shape of the configurations and the periods");
  run_tasks(sweeps_.size(), execution, [&](std::size_t index) {
    [[maybe_unused]] const simd::FlushDenormals flush;
    const std::size_t configuration = index / energies;
    wire::Sweep& own = sweep(index);
    for (std::size_t period = 0; period < periods; ++period) {
      if (period % periods_per_check == 0) {
        stop_if_cancelled();
      }
      own.advance(&absent[configuration * flags + period * orbitals],
                  changes.data() + (configuration * periods + period) * per_period);
    }
  });
}

std::vector<double> WireSweeps::log_amplitudes(const Execution& execution) const {
  std::vector<double> values(sweeps_.size());
  run_tasks(values.size(), execution,
            [&](std::size_t index) { values[index] = sweep(index).log_amplitude(); });
  return values;
}

std::vector<double> WireSweeps::log_transmissions(const Execution& execution) {
  require(
      std::ranges::none_of(equations_->wire.ends, [](const auto& e) { return e.matching.empty(); }),
      "a transmission needs the second lead");
  std::vector<double> values(sweeps_.size());
  run_tasks(values.size(), execution, [&](std::size_t index) {
    [[maybe_unused]] const simd::FlushDenormals flush;
    values[index] = sweep(index).log_transmission();
    sweeps_[index].reset();
  });
  return values;
}

} // namespace tbmlmc
