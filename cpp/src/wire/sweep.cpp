#include "sweep.hpp"

#include <cmath>
#include <map>
#include <memory>

#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::wire {
namespace {

/// No equation is solved for an orbital whose coefficient has a smaller square, which could
/// overflow.
constexpr double min_square = 1e-100;

} // namespace

Equations::Equations(const Model& model, Wire given)
    : wire(std::move(given)), orbitals(model.orbitals()), reach(wire.periods_per_slice),
      place_of(orbitals), terms(orbitals), first_needed(orbitals) {
  for (int place = 0; place < orbitals; ++place) {
    place_of[wire.order[place]] = place;
  }
  std::vector<std::map<int, Term>> by_target(orbitals);
  const auto term_at = [&](int offset, int row, int column) -> Term& {
    reach = std::max(reach, std::abs(offset));
    const int target = offset * orbitals + place_of[column];
    return by_target[place_of[row]]
        .try_emplace(target, Term{target, offset * orbitals + column})
        .first->second;
  };
  for (const Element& e : model.elements()) {
    Term& term = term_at(e.offset[0], e.row, e.column);
    term.hamiltonian = e.hamiltonian;
    term.overlap = e.overlap;
  }
  for (int index = 0; index < std::ssize(wire.stencil); ++index) {
    const Bond& bond = wire.stencil[index];
    term_at(bond.offset[0], bond.row, bond.column).bond = index;
  }
  for (int place = 0; place < orbitals; ++place) {
    term_at(0, wire.order[place], wire.order[place]);
    for (const auto& entry : by_target[place]) {
      terms[place].push_back(entry.second);
    }
    first_needed[place] = terms[place][0].target;
  }
  int first = std::ranges::min(first_needed) + orbitals;
  for (int place = orbitals - 1; place >= 0; --place) {
    first = first_needed[place] = std::min(first, first_needed[place]);
  }
}

Sweep::Sweep(const Equations& equations, const WireEnds& ends)
    : equations_(equations), ends_(ends),
      slice_orbitals_(equations.wire.periods_per_slice * equations.wire.lead_orbitals),
      measured_(static_cast<int>(ends.measured.size()) / slice_orbitals_),
      solutions_((2 * equations.reach + 1) * equations.orbitals, measured_),
      period_(equations.reach) {
  std::size_t longest = 2UL * slice_orbitals_;
  for (const auto& terms : equations.terms) {
    longest = std::max(longest, terms.size());
  }
  rows_.resize(longest);
  factors_.resize(longest);
  for (int column = 0; column < slice_orbitals_; ++column) {
    solutions_.add_column();
  }
  const auto fill = [&](double* row, const Complex* values) {
    for (int column = 0; column < slice_orbitals_; ++column) {
      solutions_.set(row, column, values[column]);
    }
  };
  const Complex* values = ends.start.data();
  for (const std::int64_t orbital : two_slices(period_ - equations.wire.periods_per_slice)) {
    fill(solutions_.add_row(orbital), values);
    values += slice_orbitals_;
  }
  for (int index = 0; index < measured_; ++index) {
    fill(solutions_.measured(index),
         &ends.measured[static_cast<std::size_t>(index) * slice_orbitals_]);
  }
}

std::vector<std::int64_t> Sweep::two_slices(std::int64_t first_period) const {
  std::vector<std::int64_t> numbers;
  for (int period = 0; period < 2 * equations_.wire.periods_per_slice; ++period) {
    for (int orbital = 0; orbital < equations_.wire.lead_orbitals; ++orbital) {
      numbers.push_back((first_period + period) * equations_.orbitals +
                        equations_.place_of[orbital]);
    }
  }
  return numbers;
}

const double* Sweep::add_free(std::int64_t orbital) {
  const int column = solutions_.add_column();
  double* row = solutions_.add_row(orbital);
  solutions_.set(row, column, 1.0);
  return row;
}

void Sweep::advance(const bool* absent, const Complex* changes, bool keeps_rows) {
  const std::int64_t origin = period_++ * equations_.orbitals;
  for (int place = 0; place < equations_.orbitals; ++place) {
    if (!keeps_rows) {
      solutions_.drop_before(origin + equations_.first_needed[place]);
    }
    if (absent[equations_.wire.order[place]]) {
      continue;
    }
    // The equation is solved for the new orbital with the largest coefficient.
    std::size_t count = 0;
    std::int64_t unknown = -1;
    Complex coefficient;
    for (const Equations::Term& term : equations_.terms[place]) {
      Complex value = term.hamiltonian - ends_.energy * term.overlap;
      if (changes != nullptr && term.bond >= 0) {
        value += changes[2L * term.bond] - ends_.energy * changes[2L * term.bond + 1];
      }
      std::int64_t orbital = origin + term.target;
      if (solutions_.has(orbital)) {
        rows_[count] = solutions_.row(orbital);
        factors_[count++] = value;
        continue;
      }
      // An earlier orbital that has no row is absent, since its own equation would have made one.
      if (term.target < place || absent[term.flag] || (value == 0.0 && term.target != place)) {
        continue;
      }
      if (std::norm(value) > std::max(std::norm(coefficient), min_square)) {
        std::swap(orbital, unknown);
        std::swap(value, coefficient);
      }
      if (orbital >= 0) {
        rows_[count] = add_free(orbital);
        factors_[count++] = value;
      }
    }
    if (unknown < 0) {
      solutions_.constrain({rows_.data(), count}, factors_.data());
      continue;
    }
    const Complex scale = std::conj(coefficient) * (-1 / std::norm(coefficient));
    for (std::size_t index = 0; index < count; ++index) {
      factors_[index] = times(factors_[index], scale);
    }
    solutions_.solve_for(unknown, {rows_.data(), count}, factors_.data());
  }
}

double Sweep::log_transmission() {
  const int periods = equations_.wire.periods_per_slice;
  const std::size_t flags = static_cast<std::size_t>(equations_.reach + 1) * equations_.orbitals;
  const auto absent = std::make_unique<bool[]>(flags); // NOLINT(*-avoid-c-arrays)
  for (std::size_t index = 0; index < flags; ++index) {
    absent[index] = static_cast<int>(index % equations_.orbitals) >= equations_.wire.lead_orbitals;
  }
  // One clean slice is taken while no row is dropped, so that it and the next are whole.
  const std::vector<std::int64_t> orbitals = two_slices(period_);
  for (int period = 0; period < periods; ++period) {
    solutions_.drop_before((period_ - periods) * equations_.orbitals);
    advance(absent.get(), nullptr, true);
  }
  solutions_.drop_before(std::ranges::min(orbitals));
  for (std::size_t index = 0; index < orbitals.size(); ++index) {
    const std::int64_t orbital = orbitals[index];
    rows_[index] = solutions_.has(orbital) ? solutions_.row(orbital) : add_free(orbital);
  }
  const std::span rows(rows_.data(), orbitals.size());
  int channels = 0;
  for (int index = 0; index < slice_orbitals_; ++index) {
    stop_if_cancelled();
    const Complex* factors = &ends_.matching[index * orbitals.size()];
    if (index < slice_orbitals_ - measured_) {
      solutions_.constrain(rows, factors);
    } else if (solutions_.normalise(rows, factors, channels)) {
      ++channels;
    }
  }
  // Each of the first columns now comes in through one channel, with the amplitude 1.
  return solutions_.log_measured_square(channels);
}

} // namespace tbmlmc::wire
