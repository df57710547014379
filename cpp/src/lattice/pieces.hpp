// The parts of a supercell that can be diagonalised apart, and their dense matrices.
#pragma once

#include <variant>

#include "folded_supercell.hpp"

namespace tbmlmc {

class Piece {
public:
  /// `places` holds `cell * orbitals + orbital` for each orbital of `model`.
  explicit Piece(Model model, std::vector<int> places = {});
  explicit Piece(FoldedSupercell supercell);

  /// Null if it has no list of its elements.
  [[nodiscard]] const Model* model() const { return std::get_if<Model>(&source_); }
  [[nodiscard]] const std::vector<int>& places() const { return places_; }
  [[nodiscard]] int rows() const;
  [[nodiscard]] bool is_real() const;
  [[nodiscard]] bool has_overlap() const;

  template <class Scalar> [[nodiscard]] Matrix<Scalar> at(Part part, const Wavevector& k) const;

  /// The product of that matrix with the columns of `states` from `first` on. With an `axis`, each
  /// element is first multiplied by the length of its bond along that.
  [[nodiscard]] Matrix<Complex> apply(Part part, const Wavevector& k, const Matrix<Complex>& states,
                                      int first = 0, const Axis* axis = nullptr) const;

private:
  std::vector<int> places_;
  std::variant<Model, FoldedSupercell> source_;
};

/// Makes the pieces of the configurations of one batch. It must outlive them.
class Cutter {
public:
  /// Without `splits`, a supercell is one piece with the list of all its elements.
  Cutter(const Model& model, const Batch& batch, bool splits);

  [[nodiscard]] std::vector<Piece> pieces(const Configuration& configuration) const;

private:
  const Model& model_;
  const Batch& batch_;
  bool splits_;
  /// Only of a long-ranged model, whose supercell would have far too many elements to list.
  std::vector<Component> components_;
  std::vector<Folding> foldings_;
};

} // namespace tbmlmc
