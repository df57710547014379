#include "elementary_operator.hpp"

#include <algorithm>
#include <deque>
#include <map>
#include <utility>

#include "chebyshev/hamiltonian/cell_coefficients.hpp"
#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::chebyshev {
namespace {

/// A block of several vectors shares the cost of reading the matrix. This size is a cautious guess.
constexpr int default_block_size = 4;
/// With a general overlap, a test for divergence costs a product with S, and so is made only once
/// in this many steps.
constexpr int steps_per_overlap_norm = 16;

std::span<Complex> column_of(VectorBlock& block, int column) {
  return {&block(0, column), static_cast<std::size_t>(block.rows())};
}

Complex inner_product_of(std::span<const Complex> left, std::span<const Complex> right) {
  Complex sum = 0;
  for (std::size_t row = 0; row < left.size(); ++row) {
    sum += times(std::conj(left[row]), right[row]);
  }
  return sum;
}

void set_entries(std::span<Complex> vector, const Sample& sample, std::span<const Entry> entries) {
  for (const auto& [cell, orbital, value, column] : entries) {
    vector[sample.row(sample.grid.index(cell), orbital)] = value;
  }
}

/// Calls a product as its contract demands, and projects the absent rows out of the result.
void apply_product(const BlockProduct& product, const Sample& sample, const VectorBlock& in,
                   VectorBlock& out) {
  std::fill_n(out.data(), out.size(), Complex{});
  product(in, out);
  for (int column = 0; column < out.columns(); ++column) {
    for (const int row : sample.absent) {
      out(row, column) = 0;
    }
  }
}

/// Turns the product with M into that with S^(-1) M. An empty `inverse_overlap` stands for S = 1.
BlockProduct after_inverse_overlap(BlockProduct matrix, const BlockProduct& inverse_overlap,
                                   const Sample& sample) {
  if (!inverse_overlap) {
    return matrix;
  }
  return [matrix = std::move(matrix), &inverse_overlap, &sample,
          between = VectorBlock()](const VectorBlock& in, VectorBlock& out) mutable {
    between.reshape(in.rows(), in.columns());
    apply_product(matrix, sample, in, between);
    inverse_overlap(between, out);
  };
}

/// Turns the product with H into that with (H - centre) / radius.
BlockProduct scaled_product(BlockProduct hamiltonian, const Range& bounds) {
  return [hamiltonian = std::move(hamiltonian), centre = bounds.centre(),
          scale = 1 / bounds.radius()](const VectorBlock& in, VectorBlock& out) {
    hamiltonian(in, out);
    for (std::size_t i = 0; i < in.size(); ++i) {
      out.data()[i] = scale * (out.data()[i] - centre * in.data()[i]);
    }
  };
}

/// The carried operator acts within each cell, so it is the same for every way to apply H.
BlockProduct carried_product(const Sample& sample, const Currents& currents) {
  return [&sample, matrix = carried_coefficients(*sample.sector, currents)](const VectorBlock& in,
                                                                            VectorBlock& out) {
    for (int column = 0; column < in.columns(); ++column) {
      for (int cell = 0; cell < sample.grid.count(); ++cell) {
        for (const auto& [bond, values] : matrix) {
          out(sample.row(cell, bond.row), column) +=
              times(values[0], in(sample.row(cell, bond.column), column));
        }
      }
    }
  };
}

class ElementaryRecurrence final : public ChebyshevRecurrence {
public:
  ElementaryRecurrence(const ElementaryOperator& source, const RecurrenceSettings& settings)
      : sample_(source.sample()), is_summed_(settings.is_summed), places_(settings.twists.size()) {
    std::map<Wavevector, std::vector<int>> by_twist;
    for (std::size_t vector = 0; vector < settings.twists.size(); ++vector) {
      by_twist[settings.twists[vector]].push_back(static_cast<int>(vector));
    }
    for (const auto& [twist, vectors] : by_twist) {
      TwistBlock& block = blocks_.emplace_back();
      const int columns = static_cast<int>(vectors.size());
      for (int column = 0; column < columns; ++column) {
        places_[vectors[column]] = {&block, column};
      }
      if (sample_.sector->has_general_overlap) {
        block.overlap = source.overlap(twist);
        block.inverse_overlap = source.inverse_overlap(twist);
      }
      block.hamiltonian = scaled_product(
          after_inverse_overlap(source.hamiltonian(twist), block.inverse_overlap, sample_),
          settings.bounds);
      block.current = block.previous = block.product = VectorBlock(sample_.rows(), columns);
    }
  }

  void set(int vector, std::span<const Entry> entries) override {
    const auto [block, column] = places_[vector];
    set_entries(column_of(block->current, column), sample_, entries);
  }

  int iterate(int max_steps, StepDots* dots) override {
    if (sample_.sector->has_general_overlap) {
      return iterate_with_overlap(std::min(max_steps, steps_per_overlap_norm), dots);
    }
    step();
    const std::vector<double> squared_norms = dots_with_current(&TwistBlock::current);
    const std::vector<double> with_previous = dots_with_current(&TwistBlock::previous);
    for (std::size_t i = 0; i < squared_norms.size(); ++i) {
      dots[i] = {.squared_norm = squared_norms[i], .with_previous = with_previous[i]};
    }
    return 1;
  }

private:
  /// The vectors that share a twist, and so their matrices.
  struct TwistBlock {
    BlockProduct hamiltonian;
    VectorBlock current;
    VectorBlock previous;
    VectorBlock product;
    /// These three stay empty without a general overlap.
    BlockProduct overlap;
    BlockProduct inverse_overlap;
    VectorBlock start;
  };

  void step() {
    const double factor = has_started_ ? 2 : 1;
    for (TwistBlock& block : blocks_) {
      apply_product(block.hamiltonian, sample_, block.current, block.product);
      Complex* next = block.previous.data();
      for (std::size_t i = 0; i < block.product.size(); ++i) {
        next[i] = factor * block.product.data()[i] - next[i];
      }
      std::swap(block.current, block.previous);
    }
    has_started_ = true;
  }

  /// Returns the real part of the plain product of each v_n with another vector, or their sum.
  std::vector<double> dots_with_current(VectorBlock TwistBlock::* other) {
    std::vector<double> dots(is_summed_ ? 1 : places_.size());
    for (std::size_t vector = 0; vector < places_.size(); ++vector) {
      const auto [block, column] = places_[vector];
      dots[is_summed_ ? 0 : vector] +=
          inner_product_of(column_of(block->*other, column), column_of(block->current, column))
              .real();
    }
    return dots;
  }

  /// Returns each <v_n|S|v_n>, or their sum.
  std::vector<double> overlap_norms() {
    for (TwistBlock& block : blocks_) {
      apply_product(block.overlap, sample_, block.current, block.product);
    }
    return dots_with_current(&TwistBlock::product);
  }

  int iterate_with_overlap(int steps, StepDots* dots) {
    if (!has_started_) {
      for (TwistBlock& block : blocks_) {
        block.start = block.current;
      }
      norm_scales_ = dots_with_current(&TwistBlock::start);
      std::ranges::transform(norm_scales_, overlap_norms(), norm_scales_.begin(),
                             [](double plain, double norm) { return norm > 0 ? plain / norm : 0; });
    }
    const std::size_t count = norm_scales_.size();
    for (int n = 0; n < steps; ++n) {
      stop_if_cancelled();
      step();
      std::ranges::transform(dots_with_current(&TwistBlock::start), dots + n * count,
                             [](double dot) { return StepDots{.with_start = dot}; });
    }
    const std::vector<double> norms = overlap_norms();
    for (std::size_t i = 0; i < count; ++i) {
      dots[(steps - 1) * count + i].squared_norm = norm_scales_[i] * norms[i];
    }
    return steps;
  }

  const Sample& sample_;
  bool is_summed_;
  bool has_started_ = false;
  std::deque<TwistBlock> blocks_;
  /// The block and the column of each vector.
  std::vector<std::pair<TwistBlock*, int>> places_;
  /// The ratio of the plain squared norm of each v_0 to that with S.
  std::vector<double> norm_scales_;
};

class ElementaryWorkspace final : public Workspace {
public:
  ElementaryWorkspace(const ElementaryOperator& source, const WorkspaceSettings& settings)
      : sample_(source.sample()), result_(sample_.rows(), 1),
        vectors_(settings.vector_count, result_) {
    using enum MatrixName;
    const Wavevector& twist = settings.twist;
    const Geometry& geometry = settings.currents.geometry;
    const auto [first_axis, second_axis] = settings.currents.axes;
    const BlockProduct& inverse = products_[inverse_overlap];
    const auto solved = [&](BlockProduct matrix) {
      return after_inverse_overlap(std::move(matrix), inverse, sample_);
    };
    if (sample_.sector->has_general_overlap) {
      overlap_ = source.overlap(twist);
      products_[inverse_overlap] = source.inverse_overlap(twist);
      products_[first_overlap_slope] = solved(source.overlap_slope(twist, geometry, first_axis));
      products_[second_overlap_slope] = solved(source.overlap_slope(twist, geometry, second_axis));
    }
    products_[hamiltonian] = scaled_product(solved(source.hamiltonian(twist)), settings.bounds);
    products_[first_current] = solved(source.current(twist, geometry, first_axis));
    products_[second_current] = first_axis == second_axis
                                    ? BlockProduct(std::ref(products_[first_current]))
                                    : solved(source.current(twist, geometry, second_axis));
    products_[carried] = carried_product(sample_, settings.currents);
  }

  void set(int vector, std::span<const Entry> entries) override {
    set_entries(values(vector), sample_, entries);
  }

  void multiply(int out, double factor, MatrixName matrix, int in, Addends addends) override {
    apply_product(products_.at(matrix), sample_, vectors_[in], result_);
    for (Complex& value : column_of(result_, 0)) {
      value *= factor;
    }
    store_result(out, addends);
  }

  void combine(int out, Addends addends) override {
    std::ranges::fill(column_of(result_, 0), Complex{});
    store_result(out, addends);
  }

  void accumulate(VectorRange out, VectorRange in, const double* weights, int stride) override {
    for (int j = 0; j < out.count; ++j) {
      stop_if_cancelled();
      for (int n = 0; n < in.count; ++n) {
        add_to(values(out.first + j), {in.first + n, weights[n * stride + j]});
      }
    }
  }

  void add_dots(VectorRange left, VectorRange right, bool is_imaginary, double* out,
                int stride) override {
    for (int n = 0; n < left.count; ++n) {
      stop_if_cancelled();
      if (overlap_) {
        apply_product(overlap_, sample_, vectors_[left.first + n], result_);
      }
      const std::span<const Complex> bra =
          overlap_ ? column_of(result_, 0) : values(left.first + n);
      for (int j = 0; j < right.count; ++j) {
        const Complex dot = inner_product_of(bra, values(right.first + j));
        out[n * stride + j] += is_imaginary ? dot.imag() : dot.real();
      }
    }
  }

private:
  std::span<Complex> values(int vector) { return column_of(vectors_[vector], 0); }

  void add_to(std::span<Complex> sum, const Addend& addend) {
    const std::span<const Complex> term = values(addend.vector);
    for (std::size_t row = 0; row < sum.size(); ++row) {
      sum[row] += times(addend.factor, term[row]);
    }
  }

  /// Adds the addends to `result_`, which then becomes vector `out`.
  void store_result(int out, Addends addends) {
    stop_if_cancelled();
    for (const Addend& addend : addends) {
      add_to(column_of(result_, 0), addend);
    }
    std::swap(result_, vectors_[out]);
  }

  const Sample& sample_;
  VectorBlock result_;
  std::vector<VectorBlock> vectors_;
  std::map<MatrixName, BlockProduct> products_;
  /// This is empty without a general overlap.
  BlockProduct overlap_;
};

} // namespace

BlockProduct ElementaryOperator::overlap(const Wavevector& /*twist*/) const {
  refuse_general_overlap();
}

BlockProduct ElementaryOperator::inverse_overlap(const Wavevector& /*twist*/) const {
  refuse_general_overlap();
}

BlockProduct ElementaryOperator::overlap_slope(const Wavevector& /*twist*/,
                                               const Geometry& /*geometry*/, int /*axis*/) const {
  refuse_general_overlap();
}

int ElementaryOperator::block_size(bool /*is_real*/, bool /*in_float*/) const {
  return default_block_size;
}

std::unique_ptr<ChebyshevRecurrence>
ElementaryOperator::recurrence(const RecurrenceSettings& settings) const {
  return std::make_unique<ElementaryRecurrence>(*this, settings);
}

std::unique_ptr<Workspace> ElementaryOperator::workspace(const WorkspaceSettings& settings) const {
  return std::make_unique<ElementaryWorkspace>(*this, settings);
}

} // namespace tbmlmc::chebyshev
