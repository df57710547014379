// Small generalised eigenproblems, one per lane, by cyclic Jacobi rotations.
//
// LAPACK spends far longer on the overhead of such a matrix than on its arithmetic.
#pragma once

#include "pack.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

class Jacobi {
public:
  explicit Jacobi(const EigenTask& task)
      : n_(task.rows), h_(reinterpret_cast<Pack*>(task.hamiltonian)),
        s_(reinterpret_cast<Pack*>(task.overlap)), v_(reinterpret_cast<Pack*>(task.vectors)),
        wants_vectors_(task.wants_vectors) {}

  /// Gram-Schmidt in the metric S, applied to S, H and the vectors alike.
  bool orthonormalise() {
    for (int p = 0; p < n_; ++p) {
      if (!all_positive(s_[p * n_ + p].re)) {
        return false;
      }
      const Vector scale = 1 / root(s_[p * n_ + p].re);
      change_basis(p, p, {1 - scale, Vector{}});
      for (int q = p + 1; q < n_; ++q) {
        change_basis(q, p, s_[q * n_ + p]);
      }
    }
    return true;
  }

  void diagonalise() {
    // Convergence is quadratic, and takes about six sweeps.
    for (int sweep = 0; sweep < 50 && !is_diagonal(); ++sweep) {
      for (int p = 0; p < n_; ++p) {
        for (int q = p + 1; q < n_; ++q) {
          rotate(p, q);
        }
      }
    }
  }

private:
  static Vector root(Vector x) {
    for (int lane = 0; lane < lanes; ++lane) {
      x[lane] = __builtin_sqrt(x[lane]);
    }
    return x;
  }

  static bool all_positive(Vector x) {
    bool all = true;
    for (int lane = 0; lane < lanes; ++lane) {
      all = all && x[lane] > 0;
    }
    return all;
  }

  static Pack conjugate(Pack z) { return {z.re, -z.im}; }

  /// Basis vector `target` -= factor * basis vector `source`.
  void change_basis(int target, int source, Pack factor) {
    Pack* const matrices[] = {h_, s_, v_};
    for (Pack* m : matrices) {
      for (int i = 0; i < n_; ++i) {
        subtract_product(m[target * n_ + i], m[source * n_ + i], conjugate(factor));
      }
      for (int j = 0; m != v_ && j < n_; ++j) {
        subtract_product(m[j * n_ + target], m[j * n_ + source], factor);
      }
    }
  }

  [[nodiscard]] bool is_diagonal() const {
    Vector diagonal{};
    Vector rest{};
    for (int p = 0; p < n_; ++p) {
      diagonal += norm(h_[p * n_ + p]);
      for (int q = p + 1; q < n_; ++q) {
        rest += norm(h_[q * n_ + p]);
      }
    }
    return all_positive(1e-32 * diagonal + 1e-190 - rest);
  }

  void rotate(int p, int q) {
    const Pack coupling = h_[q * n_ + p];
    const Vector square = norm(coupling);
    const Vector half_gap = (h_[q * n_ + q].re - h_[p * n_ + p].re) / 2;
    const Vector radius = root(half_gap * half_gap + square);
    const Vector ratio =
        radius > 1e-100 ? 1 / (half_gap + (half_gap < 0 ? -radius : radius)) : Vector{};
    const Vector cosine = 1 / root(1 + ratio * ratio * square);
    const Pack sine = coupling * (cosine * ratio);
    const auto mix = [&](Pack& first, Pack& second) {
      const Pack old = first;
      first = first * cosine;
      subtract_product(first, second, sine);
      second = second * cosine;
      subtract_product(second, old, {-sine.re, sine.im});
    };
    for (int i = 0; i < n_; ++i) {
      if (wants_vectors_) {
        mix(v_[p * n_ + i], v_[q * n_ + i]);
      }
      if (i != p && i != q) {
        mix(h_[p * n_ + i], h_[q * n_ + i]);
        h_[i * n_ + p] = conjugate(h_[p * n_ + i]);
        h_[i * n_ + q] = conjugate(h_[q * n_ + i]);
      }
    }
    h_[p * n_ + p].re -= ratio * square;
    h_[q * n_ + q].re += ratio * square;
    h_[q * n_ + p] = h_[p * n_ + q] = Pack{};
  }

  int n_;
  Pack* h_;
  Pack* s_;
  Pack* v_;
  bool wants_vectors_;
};

inline bool small_eigenproblems(const EigenTask& task) {
  auto* vectors = reinterpret_cast<Pack*>(task.vectors);
  for (int i = 0; i < task.rows * task.rows; ++i) {
    vectors[i] = {Vector{} + (i % (task.rows + 1) == 0 ? 1.0 : 0.0), Vector{}};
  }
  Jacobi jacobi(task);
  if (task.overlap != nullptr && !jacobi.orthonormalise()) {
    return false;
  }
  jacobi.diagonalise();
  return true;
}

} // namespace tbmlmc::simd::TBMLMC_VARIANT
