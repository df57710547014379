// Toy implementations of the Chebyshev solver's operator, which run through its real algorithms.
#include <atomic>

#include "chebyshev/fourier/fft_operator.hpp"
#include "chebyshev/hamiltonian/cell_coefficients.hpp"
#include "chebyshev/operators/elementary_operator.hpp"
#include "chebyshev/sparse/sparse_operator.hpp"
#include "operator_checks.hpp"
#include "tbmlmc/conductivity.hpp"
#include "tbmlmc/errors.hpp"
#include "tbmlmc/idos.hpp"
#include "tbmlmc/projection.hpp"

using namespace tbmlmc;
using namespace tbmlmc::chebyshev;
using namespace tbmlmc::testing;

namespace {

/// Applies each matrix as a list of its non-zero elements.
class ListOperator : public ElementaryOperator {
public:
  using ElementaryOperator::ElementaryOperator;

  [[nodiscard]] BlockProduct hamiltonian(const Wavevector& twist) const override {
    return product_with(hamiltonian_coefficients(sample()), twist);
  }

  [[nodiscard]] BlockProduct current(const Wavevector& twist, const Geometry& geometry,
                                     int axis) const override {
    return product_with(k_derivative(hamiltonian_coefficients(sample()), sample(), geometry, axis),
                        twist);
  }

protected:
  [[nodiscard]] BlockProduct product_with(const CellCoefficients& matrix,
                                          const Wavevector& twist) const {
    struct NonZero {
      int row;
      int column;
      Complex value;
    };
    std::vector<NonZero> elements;
    const CellGrid& grid = sample().grid;
    for (const BondCoefficients& coefficients : matrix) {
      const Bond& bond = coefficients.bond;
      for (int cell = 0; cell < grid.count(); ++cell) {
        const Cell neighbour = shifted(grid.cell(cell), bond.offset);
        elements.push_back({sample().row(cell, bond.row),
                            sample().row(grid.index(neighbour), bond.column),
                            coefficients.at(cell) * sample().boundary_phase(neighbour, twist)});
      }
    }
    return [elements](const VectorBlock& in, VectorBlock& out) {
      for (int vector = 0; vector < in.columns(); ++vector) {
        for (const NonZero& element : elements) {
          out(element.row, vector) += element.value * in(element.column, vector);
        }
      }
    };
  }
};

void a_list_of_elements_matches_the_stencil() { check_against_stencil(factory_of<ListOperator>()); }

void ffts_match_the_stencil() { check_against_stencil(factory_of<FftOperator>()); }

/// The library gives only a large cell the pattern of a sparse matrix. This makes one for any cell.
class SmallSparseOperator final : public Operator {
public:
  explicit SmallSparseOperator(const Sample& sample)
      : Operator(sample), sector_(*sample.sector), copy_(sample), sparse_(copy_) {
    sector_.row_groups = std::make_shared<const RowGroups>(sector_, sector_.sublattices);
    copy_.sector = &sector_;
  }

  [[nodiscard]] int block_size(bool is_real, bool in_float) const override {
    return sparse_.block_size(is_real, in_float);
  }
  [[nodiscard]] std::unique_ptr<ChebyshevRecurrence>
  recurrence(const RecurrenceSettings& settings) const override {
    return sparse_.recurrence(settings);
  }
  [[nodiscard]] std::unique_ptr<Workspace>
  workspace(const WorkspaceSettings& settings) const override {
    return sparse_.workspace(settings);
  }

private:
  Sector sector_;
  Sample copy_;
  SparseOperator sparse_;
};

void a_sparse_matrix_matches_the_stencil() {
  check_against_stencil(factory_of<SmallSparseOperator>());
}

/// Claims that the spectrum is half as wide as it is, and counts how often the bounds are tried.
class OptimisticOperator final : public ListOperator {
public:
  OptimisticOperator(const Sample& sample, bool is_certain, std::atomic<int>& attempts)
      : ListOperator(sample), is_certain_(is_certain), attempts_(attempts) {}

  [[nodiscard]] SpectralBounds spectral_bounds(double /*recurrence_steps*/) const override {
    const Range bands = sample().bounds.pristine;
    const Range half{bands.centre() - bands.radius() / 2, bands.centre() + bands.radius() / 2};
    return {.pristine = half,
            .inner = half,
            .likely = half,
            .certain = is_certain_ ? half : sample().bounds.certain};
  }

  [[nodiscard]] int block_size(bool /*is_real*/, bool /*in_float*/) const override {
    return sample().rows();
  }

  [[nodiscard]] BlockProduct hamiltonian(const Wavevector& twist) const override {
    ++attempts_;
    return ListOperator::hamiltonian(twist);
  }

private:
  bool is_certain_;
  std::atomic<int>& attempts_;
};

/// With one twist and one block, each algorithm asks for H once in each attempt.
void bounds_that_are_too_narrow_are_widened() {
  auto random = seeded(2);
  const Model model = random_model(2, 2, false, false, random);
  Batch batch = batch_with_vacancies(model, 3, random);
  batch.groups[0].kpoints.resize(1);
  const auto check_retries = [&](const auto& compute) {
    std::atomic<int> attempts = 0;
    const auto optimistic = [&](bool is_certain) -> OperatorFactory {
      return [&attempts, is_certain](const Sample& sample) {
        return std::make_unique<OptimisticOperator>(sample, is_certain, attempts);
      };
    };
    check_close(compute(optimistic(false)), compute(factory_of<StencilOperator>()), 1e-5);
    check(attempts > 1, "the first attempt should have diverged");
    check_throws<SolverLimit>([&] { return compute(optimistic(true)); });
  };
  check_retries([&](const OperatorFactory& make) {
    return stochastic_trace(make, model, batch, test_smoothing(), {.accuracy = 1e-7}).table;
  });
  check_retries([&](const OperatorFactory& make) {
    return local_densities(make, model, batch, test_smoothing(), {});
  });
  const Currents currents = test_currents()[1];
  for (const auto& formula :
       std::vector<ChebyshevConductivity::Formula>{test_dc(), test_optics(currents)[0]}) {
    check_retries([&](const OperatorFactory& make) {
      return KuboTrace(make, formula, currents, {.tolerance = 1e-8})(model, batch);
    });
  }
}

/// Also applies a general overlap, which must be close to 1.
class OverlapOperator final : public ListOperator {
public:
  using ListOperator::ListOperator;

  /// The eigenvalues of S exceed 1/2 in this test, so those of H at most double. The likely bounds
  /// are too narrow on purpose, since divergence is detected in another way with an overlap.
  [[nodiscard]] SpectralBounds spectral_bounds(double /*recurrence_steps*/) const override {
    const Range& discs = sample().bounds.certain;
    const double radius = 2 * std::max(-discs.low, discs.high);
    return {.pristine = {-1, 1}, .inner = {}, .likely = {-1, 1}, .certain = {-radius, radius}};
  }

  [[nodiscard]] BlockProduct overlap(const Wavevector& twist) const override {
    return product_with(overlap_coefficients(sample()), twist);
  }

  /// This solves S out = in by Richardson's iteration, on the rows that are present.
  [[nodiscard]] BlockProduct inverse_overlap(const Wavevector& twist) const override {
    return [this, times_s = overlap(twist)](const VectorBlock& in, VectorBlock& out) {
      for (int iteration = 0; iteration < 25; ++iteration) {
        VectorBlock product(in.rows(), in.columns());
        times_s(out, product);
        for (int vector = 0; vector < in.columns(); ++vector) {
          for (int row = 0; row < in.rows(); ++row) {
            if (!sample().is_absent[row]) {
              out(row, vector) += in(row, vector) - product(row, vector);
            }
          }
        }
      }
    };
  }

  [[nodiscard]] BlockProduct overlap_slope(const Wavevector& twist, const Geometry& geometry,
                                           int axis) const override {
    return product_with(k_derivative(overlap_coefficients(sample()), sample(), geometry, axis),
                        twist);
  }
};

/// The stencil cannot serve as the reference here, so the trace is complete and eigenvectors do.
template <class Implementation> void a_general_overlap_matches_the_eigenvectors() {
  auto random = seeded(3);
  const OperatorFactory toy = factory_of<Implementation>();
  // Graphene's overlap only becomes general through the change of one on-site energy.
  for (const Model& model : {random_model(2, 2, false, true, random), honeycomb(-1, 0.1)}) {
    Batch batch = batch_with_vacancies(model, 2, random);
    batch.stencil = {{{}, 0, 0}};
    batch.groups[0].configurations[0].changes = {{1, 0, 0.7, 0.0}};
    const Smoothing smoothing = test_smoothing();
    check_close(stochastic_trace(toy, model, batch, smoothing, {.accuracy = 1e-7}).table,
                idos_by_diagonalisation(model, batch, smoothing, Diagonaliser::zhegvd), 1e-6);
    check_close(local_densities(toy, model, batch, smoothing, {}),
                local_dos(model, batch, smoothing, Diagonaliser::zhegvd), 1e-6);
    const std::vector<Wavevector> points{{0.1, 0.3, 0}};
    check_close(spectral_weights(toy, model, batch, points, smoothing, {}),
                spectral_function(model, batch, points, smoothing, Diagonaliser::zhegvd), 1e-6);
    const ResponseSettings settings{.tolerance = 1e-8, .period = batch.size};
    for (const Currents& currents : test_currents()) {
      check_close(KuboTrace(toy, test_dc(), currents, settings)(model, batch),
                  dc_conductivity(model, currents, batch, test_dc(), Diagonaliser::dense), 1e-6);
      for (const ConductivitySettings& optical : test_optics(currents)) {
        check_close(KuboTrace(toy, optical, currents, settings)(model, batch),
                    conductivity(model, currents.geometry, batch, optical, Diagonaliser::dense),
                    1e-5);
      }
    }
    Currents carrying = test_currents()[1];
    carrying.carried = {0.5, 0, 0, 0.5};
    check_close(KuboTrace(toy, test_dc(), carrying, settings)(model, batch),
                dc_conductivity(model, carrying, batch, test_dc(), Diagonaliser::dense), 1e-6);
    check_throws<std::invalid_argument>(
        [&] { return stochastic_trace(factory_of<ListOperator>(), model, batch, smoothing, {}); });
  }
}

} // namespace

int main() {
  return run(
      {{"list of elements", a_list_of_elements_matches_the_stencil},
       {"retries", bounds_that_are_too_narrow_are_widened},
       {"general overlap", a_general_overlap_matches_the_eigenvectors<OverlapOperator>},
       {"sparse matrix", a_sparse_matrix_matches_the_stencil},
       {"FFTs", ffts_match_the_stencil},
       {"general overlap by FFTs", a_general_overlap_matches_the_eigenvectors<FftOperator>}});
}
