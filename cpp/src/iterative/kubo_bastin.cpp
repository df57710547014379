// The Kubo-Bastin formula of tbmlmc/bastin.hpp, as traces of Green's functions and currents A, B.
//
// At the Fermi surface, with a = G^+ A G S r and b = G^+ B G r for a start vector r,
//
//   the symmetric part is 2 eta^2 Re <a|S|b>,   and with the Hall part it is -2 eta Im <a|B G|r>.
//
// Both ends of these traces are within eta of the Fermi energy, which keeps their noise low. For
// equal currents and no overlap, a and b are the same, and each term is positive. The integrand of
// the Fermi sea is -i <r|S G (B G A - A G B) G|r>.
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "formula.hpp"
#include "tbmlmc/tuning.hpp"

namespace tbmlmc {
namespace iterative {
namespace {

/// A current v = dH/dk - E dS/dk, or (O v + v O) / 2 if it carries an operator O.
class Current {
public:
  Current(const GreenFunction& green, const Currents& currents, int which)
      : green_(green), of_h_(slope(currents, fft::Which::hamiltonian, which)),
        of_s_(slope(currents, fft::Which::overlap, which)),
        carries_(which == 0 && !currents.carried.empty()),
        carried_(green.grid(),
                 carries_ ? green.supercell().carried(currents) : fft::MatrixParts{}) {
    if (!of_s_.is_zero()) {
      from_overlap_ = green.grid().vector();
    }
    if (carries_) {
      carried_in_ = green.grid().vector();
      between_ = green.grid().vector();
    }
  }

  /// Sets `out` to the product with a different vector, which is zero on the absent rows.
  void multiply(fft::Vector& out, const fft::Vector& in, Complex energy) {
    if (!carries_) {
      return multiply_by_velocity(out, in, energy);
    }
    carried_.multiply(carried_in_, in);
    multiply_by_velocity(out, carried_in_, energy);
    multiply_by_velocity(between_, in, energy);
    carried_.add_sparse_product(out, 1, between_);
    green_.grid().combine(out, {{&out, 0.5}});
  }

private:
  [[nodiscard]] fft::SupercellMatrix slope(const Currents& currents, fft::Which matrix,
                                           int which) const {
    return {green_.grid(),
            green_.supercell().slope(matrix, currents.geometry, currents.axes[which])};
  }

  void multiply_by_velocity(fft::Vector& out, const fft::Vector& in, Complex energy) {
    of_h_.multiply(out, in);
    if (!of_s_.is_zero()) {
      of_s_.multiply(from_overlap_, in);
      green_.grid().combine(out, {{&out}, {&from_overlap_, -energy}});
    }
    green_.project(out);
  }

  const GreenFunction& green_;
  fft::SupercellMatrix of_h_;
  fft::SupercellMatrix of_s_;
  bool carries_;
  fft::SupercellMatrix carried_;
  fft::Vector from_overlap_, carried_in_, between_;
};

class BastinEvaluation final : public Evaluation {
public:
  BastinEvaluation(GreenFunction& green, const Currents& currents, const BastinRule& rule,
                   bool has_hall_part)
      : green_(green), grid_(green.grid()), rule_(rule), has_hall_part_(has_hall_part),
        second_(green, currents, 1),
        own_first_(currents.are_equal() ? nullptr : std::make_unique<Current>(green, currents, 0)),
        first_(own_first_ ? *own_first_ : second_), right_(grid_.vector()), source_(grid_.vector()),
        b_(grid_.vector()) {
    if (own_first_ || green.has_overlap()) {
      left_ = grid_.vector();
      a_ = grid_.vector();
    }
  }

  Contribution at(std::size_t node, fft::Vector& start) override {
    green_.solve(right_, start);
    return node < rule_.size() ? at_surface(start) : in_sea(rule_.sea[node - rule_.size()], start);
  }

private:
  Contribution at_surface(fft::Vector& start) {
    const double energy = green_.energy().real();
    const double eta = rule_.broadening;
    const double per_cell = 2 * eta / grid_.cells().count();
    const bool has_own_a = own_first_ || green_.has_overlap();
    if (green_.has_overlap()) {
      green_.multiply_by_overlap(source_, start);
      green_.solve(left_, source_);
    }
    if (has_own_a) {
      first_.multiply(source_, green_.has_overlap() ? left_ : right_, energy);
      green_.solve(a_, source_, true);
    }
    second_.multiply(source_, right_, energy);
    green_.solve(b_, source_, true);
    const fft::Vector& a = has_own_a ? a_ : b_;
    if (green_.has_overlap()) {
      green_.multiply_by_overlap(left_, b_);
    }
    const fft::Sums with_b = grid_.dot(a, green_.has_overlap() ? left_ : b_);
    const double symmetric = per_cell * eta * with_b.product.real();
    const fft::Sums with_source = grid_.dot(source_, a);
    const double hall = per_cell * with_source.product.imag() - symmetric;
    // The Hall part holds B G r itself, which is far larger than eta b.
    const double partner = has_hall_part_ ? norm_of(source_) : eta * std::sqrt(with_b.squared_norm);
    return {{(rule_.has_symmetric_part ? symmetric : 0) + (has_hall_part_ ? hall : 0)},
            per_cell * std::sqrt(with_source.squared_norm) * partner};
  }

  Contribution in_sea(const SeaNode& node, fft::Vector& start) {
    if (green_.has_overlap()) {
      green_.multiply_by_overlap(source_, start);
    }
    green_.solve(left_, green_.has_overlap() ? source_ : start, true);
    Complex difference = 0;
    double size = 0;
    for (const int sign : {1, -1}) {
      (sign > 0 ? first_ : second_).multiply(source_, right_, node.energy);
      green_.solve(b_, source_);
      (sign > 0 ? second_ : first_).multiply(a_, b_, node.energy);
      const fft::Sums sums = grid_.dot(left_, a_);
      difference += static_cast<double>(sign) * sums.product;
      size += std::sqrt(sums.squared_norm);
    }
    const Complex weight = node.weight / static_cast<double>(grid_.cells().count());
    return {{(weight * difference).real()}, std::abs(weight) * size * norm_of(left_)};
  }

  [[nodiscard]] double norm_of(const fft::Vector& vector) const {
    return std::sqrt(grid_.dot(vector, vector).squared_norm);
  }

  GreenFunction& green_;
  const fft::Grid& grid_;
  const BastinRule& rule_;
  bool has_hall_part_;
  Current second_;
  /// It is null if the two currents are equal.
  std::unique_ptr<Current> own_first_;
  Current& first_;
  fft::Vector right_, source_, b_, left_, a_;
};

} // namespace
} // namespace iterative

std::vector<double> dc_conductivity_by_iteration(const Model& model, const Currents& currents,
                                                 const Batch& batch, const BastinRule& rule,
                                                 const IterativeSettings& settings,
                                                 const Execution& execution) {
  currents.validate(model);
  rule.validate();
  if (rule.line_shape != LineShape::lorentzian) {
    throw std::invalid_argument("only a Lorentzian broadening makes a Green's function");
  }
  iterative::Formula formula;
  formula.uses_time_reversal = currents.have_time_reversal(model, batch);
  const bool has_hall_part = !currents.are_equal() && !formula.uses_time_reversal;
  if (!has_hall_part && !rule.has_symmetric_part) {
    return std::vector<double>(batch.configuration_count() * rule.size());
  }
  formula.width = rule.size();
  for (const double energy : rule.fermi_energies) {
    formula.energies.emplace_back(energy, rule.broadening);
  }
  for (std::size_t n = 0; has_hall_part && n < rule.sea.size(); ++n) {
    formula.energies.push_back(rule.sea[n].energy + Complex(0, rule.broadening));
    ++formula.nodes_per_value;
  }
  // The noise of a Hall part comes from the nodes near the real axis, so they take more vectors.
  for (const Complex energy : formula.energies) {
    const double wanted = tuning::hall_vectors * rule.broadening / energy.imag();
    formula.repeats.push_back(has_hall_part ? static_cast<int>(std::lround(std::max(wanted, 1.0)))
                                            : 1);
  }
  formula.evaluation = [&](iterative::GreenFunction& green) {
    return std::make_unique<iterative::BastinEvaluation>(green, currents, rule, has_hall_part);
  };
  formula.add = [&](std::size_t node, const std::vector<double>& values, std::span<double> row) {
    const bool is_in_sea = node >= rule.size();
    const std::size_t first = is_in_sea ? rule.sea[node - rule.size()].first : node;
    const std::size_t end = is_in_sea ? rule.sea[node - rule.size()].end : node + 1;
    for (double& sum : row.subspan(first, end - first)) {
      sum += values[0];
    }
  };
  return iterative::run_formula(model, batch, formula, settings, execution);
}

} // namespace tbmlmc
