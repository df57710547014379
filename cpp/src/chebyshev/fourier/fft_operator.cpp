#include "fft_operator.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "fft_matrices.hpp"
#include "tbmlmc/cancellation.hpp"
#include "tbmlmc/tuning.hpp"

namespace tbmlmc::chebyshev {
namespace {

/// With a general overlap, a test for divergence costs a product with S, and so is made only once
/// in this many steps. Float does not overflow in between.
constexpr int steps_per_overlap_test = 8;
/// With a general overlap no bound is cheap to prove. A series that still diverges at this multiple
/// of the likely radius is refused.
constexpr double max_radius_factor = 20;

class FftRecurrence final : public ChebyshevRecurrence {
public:
  FftRecurrence(const Sample& sample, const RecurrenceSettings& settings)
      : matrices_(sample, settings.twists.at(0), settings.in_float), grid_(matrices_.grid()),
        bounds_(settings.bounds), current_(grid_.vector()), previous_(grid_.vector()),
        product_(grid_.vector()) {}

  void set(int /*vector*/, std::span<const Entry> entries) override {
    matrices_.set(current_, entries);
  }

  int iterate(int max_steps, StepDots* dots) override {
    if (!matrices_.has_overlap()) {
      const fft::Sums sums = step(current_);
      *dots = {.squared_norm = sums.squared_norm, .with_previous = sums.product.real()};
      return 1;
    }
    if (!has_started_) {
      start_ = grid_.vector();
      norm_scale_ = grid_.combine(start_, {{&current_}}).squared_norm / overlap_norm();
    }
    const int steps = std::min(max_steps, steps_per_overlap_test);
    for (int n = 0; n < steps; ++n) {
      dots[n] = {.with_start = step(start_).product.real()};
    }
    dots[steps - 1].squared_norm = norm_scale_ * overlap_norm();
    return steps;
  }

private:
  fft::Sums step(const fft::Vector& partner) {
    const double factor = (has_started_ ? 2 : 1) / bounds_.radius();
    has_started_ = true;
    matrices_.multiply(product_, matrices_.hamiltonian(), current_);
    const fft::Sums sums = grid_.combine(
        previous_, {{&product_, factor}, {&current_, -factor * bounds_.centre()}, {&previous_, -1}},
        &partner);
    std::swap(current_, previous_);
    return sums;
  }

  double overlap_norm() {
    matrices_.multiply_by_overlap(product_, current_);
    return grid_.dot(current_, product_).product.real();
  }

  FftMatrices matrices_;
  const fft::Grid& grid_;
  Range bounds_;
  bool has_started_ = false;
  fft::Vector current_, previous_, product_;
  /// These two serve a general overlap: v_0, and the ratio of its plain squared norm to that with
  /// S.
  fft::Vector start_;
  double norm_scale_ = 1;
};

class FftWorkspace final : public Workspace {
public:
  FftWorkspace(const Sample& sample, const WorkspaceSettings& settings)
      : matrices_(sample, settings.twist, settings.in_float), grid_(matrices_.grid()),
        bounds_(settings.bounds), currents_(settings.currents), product_(grid_.vector()) {
    for (int n = 0; n < settings.vector_count; ++n) {
      vectors_.push_back(grid_.vector());
    }
  }

  void set(int vector, std::span<const Entry> entries) override {
    matrices_.set(vectors_[vector], entries);
  }

  void multiply(int out, double factor, MatrixName matrix, int in, Addends addends) override {
    std::vector<fft::Term> terms{{&product_, factor}};
    if (matrix == MatrixName::hamiltonian) {
      matrices_.multiply(product_, matrices_.hamiltonian(), vectors_[in]);
      terms = {{&product_, factor / bounds_.radius()},
               {&vectors_[in], -factor * bounds_.centre() / bounds_.radius()}};
    } else if (matrix == MatrixName::inverse_overlap) {
      grid_.combine(product_, {{&vectors_[in]}});
      matrices_.divide_by_overlap(product_);
    } else if (matrix == MatrixName::carried) {
      named(matrix).multiply(product_, vectors_[in]);
    } else {
      matrices_.multiply(product_, named(matrix), vectors_[in]);
    }
    sum_up(out, std::move(terms), addends);
  }

  void combine(int out, Addends addends) override {
    addends.size() == 0 ? grid_.clear(vectors_[out]) : sum_up(out, {}, addends);
  }

  void accumulate(VectorRange out, VectorRange in, const double* weights, int stride) override {
    for (int j = 0; j < out.count; ++j) {
      std::vector<fft::Term> terms{{&vectors_[out.first + j]}};
      for (int n = 0; n < in.count; ++n) {
        terms.push_back({&vectors_[in.first + n], weights[n * stride + j]});
      }
      sum_up(out.first + j, std::move(terms), {});
    }
  }

  void add_dots(VectorRange left, VectorRange right, bool is_imaginary, double* out,
                int stride) override {
    for (int n = 0; n < left.count; ++n) {
      stop_if_cancelled();
      const fft::Vector& bra = vectors_[left.first + n];
      if (matrices_.has_overlap()) {
        matrices_.multiply_by_overlap(product_, bra);
      }
      for (int j = 0; j < right.count; ++j) {
        const Complex dot =
            grid_.dot(matrices_.has_overlap() ? product_ : bra, vectors_[right.first + j]).product;
        out[n * stride + j] += is_imaginary ? dot.imag() : dot.real();
      }
    }
  }

private:
  /// Returns a current, a slope of the overlap or the carried operator, which is made on first use.
  const fft::SupercellMatrix& named(MatrixName name) {
    using enum MatrixName;
    const bool is_second = name == second_current || name == second_overlap_slope;
    const bool is_of_h = name == first_current || name == second_current;
    const int axis = currents_.axes[is_second ? 1 : 0];
    const std::pair key{name == carried ? -1 : axis, is_of_h};
    if (!others_.contains(key)) {
      const fft::Which which = is_of_h ? fft::Which::hamiltonian : fft::Which::overlap;
      others_.emplace(key, name == carried ? matrices_.carried(currents_)
                                           : matrices_.slope(which, currents_.geometry, axis));
    }
    return others_.at(key);
  }

  /// Sets a vector to the sum of the terms and the addends, a few at a time. `product_` holds the
  /// partial sums, so it may only be among the first terms.
  void sum_up(int out, std::vector<fft::Term> terms, Addends addends) {
    stop_if_cancelled();
    for (const Addend& addend : addends) {
      terms.push_back({&vectors_[addend.vector], addend.factor});
    }
    constexpr std::size_t at_once = simd::CombinationTask::max_terms;
    std::span<fft::Term> rest(terms);
    for (; rest.size() > at_once; rest = rest.subspan(at_once - 1)) {
      grid_.combine(product_, rest.first(at_once));
      rest[at_once - 1] = {&product_};
    }
    grid_.combine(vectors_[out], rest);
  }

  FftMatrices matrices_;
  const fft::Grid& grid_;
  Range bounds_;
  const Currents& currents_;
  fft::Vector product_;
  std::vector<fft::Vector> vectors_;
  std::map<std::pair<int, bool>, fft::SupercellMatrix> others_;
};

} // namespace

bool uses_tables(const Sample& sample) {
  const double orbitals = sample.sector->orbitals;
  const auto bonds = static_cast<double>(sample.sector->bonds.size());
  return !sample.flux && orbitals * orbitals <= tuning::max_table_entries_per_bond * bonds;
}

// Weyl's inequality holds for the levels once the change of H - E S is divided by the lowest
// eigenvalue of S. Vacancies only narrow the spectrum.
SpectralBounds FftOperator::spectral_bounds(double recurrence_steps) const {
  const Sector& sector = *sample().sector;
  if (!sector.has_general_overlap) {
    return Operator::spectral_bounds(recurrence_steps);
  }
  const bool has_bands = std::isfinite(sector.pristine.low);
  const Range bands = has_bands ? sector.pristine : sample().pristine_discs;
  const double lowest = has_bands ? std::max(sector.lowest_overlap, min_likely_overlap) : 1;
  const Range& change = sample().disorder_discs;
  const double margin = sample().largest_overlap_change * std::max(-bands.low, bands.high);
  const Range likely{bands.low + (std::min(change.low, 0.0) - margin) / lowest,
                     bands.high + (std::max(change.high, 0.0) + margin) / lowest};
  const double far = max_radius_factor * likely.radius();
  return {.pristine = bands,
          .inner = {bands.centre(), bands.centre()},
          .likely = likely,
          .certain = {likely.centre() - far, likely.centre() + far}};
}

std::unique_ptr<ChebyshevRecurrence>
FftOperator::recurrence(const RecurrenceSettings& settings) const {
  return std::make_unique<FftRecurrence>(sample(), settings);
}

std::unique_ptr<Workspace> FftOperator::workspace(const WorkspaceSettings& settings) const {
  return std::make_unique<FftWorkspace>(sample(), settings);
}

} // namespace tbmlmc::chebyshev
