#include "bloch_sums.hpp"

#include <map>
#include <numbers>

namespace tbmlmc::medium {
namespace {

/// Numbers the keys in their own order.
void number_in_order(std::map<Cell, int>& cells) {
  int next = 0;
  for (auto& entry : cells) {
    entry.second = next++;
  }
}

} // namespace

BlochTerms::BlochTerms(const Model& model)
    : orbitals(model.orbitals()), matrices(model.has_overlap() ? 2 : 1) {
  std::map<Cell, int> cells;
  for (const Element& element : model.elements()) {
    cells.emplace(element.offset, 0);
  }
  number_in_order(cells);
  const auto n = static_cast<std::size_t>(orbitals);
  blocks.resize(cells.size() * matrices * n * n);
  for (const Element& element : model.elements()) {
    const std::size_t first = cells[element.offset] * n * n * matrices;
    blocks[first + element.column * n + element.row] = element.hamiltonian;
    if (matrices == 2) {
      blocks[first + (n + element.column) * n + element.row] = element.overlap;
    }
  }
  for (int direction = 0; direction < model.dimension(); ++direction) {
    const auto summed = [direction](Cell cell) {
      cell[direction] = 0;
      return cell;
    };
    std::map<Cell, int> remaining;
    for (const auto& entry : cells) {
      remaining.emplace(summed(entry.first), 0);
    }
    number_in_order(remaining);
    std::vector<Term>& along = terms.emplace_back();
    for (const auto& entry : cells) {
      along.push_back({entry.first[direction], remaining[summed(entry.first)]});
    }
    cells = std::move(remaining);
  }
}

BlochSums::BlochSums(const BlochTerms& terms)
    : terms_(terms),
      block_size_(static_cast<std::size_t>(terms.matrices) * terms.orbitals * terms.orbitals),
      sums_(terms.terms.size()) {}

void BlochSums::move_to(const Wavevector& k) {
  bool has_moved = false;
  for (std::size_t direction = 0; direction < sums_.size(); ++direction) {
    has_moved = has_moved || !k_ || (*k_)[direction] != k[direction];
    if (has_moved) {
      sum_along(direction, k[direction]);
    }
  }
  k_ = k;
}

void BlochSums::sum_along(std::size_t direction, double k) {
  const std::vector<BlochTerms::Term>& terms = terms_.terms[direction];
  const std::size_t targets = direction + 1 < sums_.size() ? terms_.terms[direction + 1].size() : 1;
  const std::size_t source_size = (direction + 1) * block_size_;
  const Complex* source = direction == 0 ? terms_.blocks.data() : sums_[direction - 1].data();
  sums_[direction].assign(targets * (source_size + block_size_), Complex{});
  for (const BlochTerms::Term& term : terms) {
    const double turns = k * term.coordinate;
    const Complex phase = std::polar(1.0, 2 * std::numbers::pi * (turns - std::round(turns)));
    Complex* target = &sums_[direction][term.target * (source_size + block_size_)];
    lapack::add_multiple(phase, {source, source_size}, {target, source_size});
    lapack::add_multiple(times(phase, Complex(0, term.coordinate)), {source, block_size_},
                         {target + source_size, block_size_});
    source += source_size;
  }
}

void BlochSums::get(bool is_overlap, std::optional<int> direction, SmallMatrix& result) const {
  result.reshape(terms_.orbitals, terms_.orbitals);
  const std::size_t first = (direction ? *direction + 1 : 0) * block_size_;
  std::copy_n(&sums_.back()[first + (is_overlap ? result.size() : 0)], result.size(),
              result.data());
}

} // namespace tbmlmc::medium
