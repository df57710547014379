#include "green_function.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "tbmlmc/errors.hpp"

namespace tbmlmc::iterative {
namespace {

/// No residual is asked to be smaller than this share of the first, or of the source. Rounding
/// would not allow it.
constexpr double float_floor = 3e-6;
constexpr double double_floor = 1e-13;
/// The residual that the iteration carries along drifts from the true one, which may be this much
/// larger in the end.
constexpr double allowed_drift = 3;
/// A solve has stalled if its residual does not halve in so many steps. They grow with the ratio of
/// the scattering rate to the broadening, since a healthy solve needs about that many for it.
constexpr double min_patience = 200;
constexpr double patience_per_ratio = 20;
constexpr double max_patience = 5000;
/// BiCGStab starts afresh if the residual is this close to orthogonal to the shadow residual.
constexpr double float_breakdown = 1e-7;
constexpr double double_breakdown = 1e-14;

/// From this size on, a product mostly waits for its table, which then pays to compress.
constexpr int min_compressed_rows = 4;
constexpr double min_compressed_entries = 1e6;

/// Returns a matrix without its diagonal, which the T-matrices hold instead.
fft::MatrixParts off_diagonal(const fft::MatrixParts& parts) {
  return {parts.crystal, {}, parts.sparse, parts.wide};
}

} // namespace

GreenFunction::GreenFunction(const Scatterers& scatterers, bool in_float)
    : scatterers_(scatterers), grid_(supercell().bonds().dimension, supercell().size(),
                                     supercell().bonds().orbitals, in_float),
      projector_(grid_, supercell().is_absent()),
      hamiltonian_(grid_, off_diagonal(scatterers.hamiltonian)),
      overlap_(grid_, scatterers.overlap) {
  for (fft::Vector* vector : {&t_, &u_, &r_, &shadow_, &p_, &v_, &q_}) {
    *vector = grid_.vector();
  }
  if (hamiltonian_.has_sparse_part() || overlap_.has_sparse_part()) {
    w_ = grid_.vector();
  }
}

std::vector<Complex> GreenFunction::fitted_self_energy(Complex energy) {
  return fit_self_energy({&grid_, &hamiltonian_.crystal(), &overlap_.crystal()},
                         scatterers_.statistics, energy, medium_);
}

void GreenFunction::set_energy(Complex energy, std::vector<Complex> self_energy) {
  energy_ = energy;
  self_energy_ = std::move(self_energy);
  const CrystalTables crystal{&grid_, &hamiltonian_.crystal(), &overlap_.crystal()};
  means_ = crystal.invert(medium_, energy, self_energy_);
  const double entries = std::pow(grid_.orbitals(), 2) * grid_.cells().count();
  if (grid_.in_float() && grid_.orbitals() >= min_compressed_rows &&
      entries > min_compressed_entries) {
    grid_.compress(compressed_medium_, medium_);
  }
  const std::vector<double>& of_h = scatterers_.hamiltonian.diagonal;
  const std::vector<double>& of_s = scatterers_.overlap.diagonal;
  const std::vector<bool>& is_absent = supercell().is_absent();
  const int orbitals = grid_.orbitals();
  for (int orbital = 0; orbital < orbitals; ++orbital) {
    const Complex g = means_.diagonal[orbital];
    const Complex of_vacancy = -1.0 / g;
    for (int cell = 0, row = orbital; cell < grid_.cells().count(); ++cell, row += orbitals) {
      const Complex d = (of_h.empty() ? 0 : of_h[row]) - energy * (of_s.empty() ? 0 : of_s[row]) -
                        self_energy_[orbital];
      const Complex divisor = 1.0 - times(g, d);
      const double squared = divisor.real() * divisor.real() + divisor.imag() * divisor.imag();
      const bool is_vacant = is_absent[row] || std::isinf(squared);
      grid_.set(t_, grid_.place(cell, orbital),
                is_vacant ? of_vacancy : times(d, std::conj(divisor)) * (1 / squared));
    }
  }
}

void GreenFunction::multiply_by_overlap(fft::Vector& out, const fft::Vector& in) const {
  overlap_.multiply(out, in);
  grid_.combine(out, {{&out}, {&in}});
  projector_.apply(out);
}

fft::Sums GreenFunction::scatter(fft::Vector& x, const fft::Vector& u, const fft::Vector* partner) {
  if (w_) {
    grid_.combine(*w_, {{&u}});
    hamiltonian_.add_sparse_product(*w_, -1, x);
    overlap_.add_sparse_product(*w_, is_adjoint_ ? std::conj(energy_) : energy_, x);
  }
  return grid_.scatter(x, w_ ? *w_ : u, t_, means_.diagonal, is_adjoint_, partner);
}

fft::Sums GreenFunction::multiply(fft::Vector& out, const fft::Vector& u,
                                  const fft::Vector& partner) {
  grid_.multiply(out, compressed_medium_ ? compressed_medium_ : medium_, u, is_adjoint_);
  return scatter(out, u, &partner);
}

void GreenFunction::solve(fft::Vector& x, fft::Vector& b, bool is_adjoint) {
  is_adjoint_ = is_adjoint;
  last_low_ = std::numeric_limits<double>::infinity();
  projector_.apply(b);
  grid_.clear(u_);
  double target = 0;
  for (bool is_first = true;; is_first = false) {
    const double source = std::sqrt(grid_.combine(x, {{&b}, {&u_}}).squared_norm);
    grid_.multiply(x, medium_, x, is_adjoint);
    const double solution = std::sqrt(grid_.combine(r_, {{&x}}).squared_norm);
    const double residual = std::sqrt(scatter(r_, u_, nullptr).squared_norm);
    if (is_first) {
      // The norm of G is at most 1 / Im z, but for the overlap.
      target = tolerance_.value * (tolerance_.is_bound ? energy_.imag() * solution : residual);
      const double floor = grid_.in_float() ? float_floor : double_floor;
      target = std::max(target, floor * std::max(residual, energy_.imag() * solution));
    }
    // The residual is the difference of terms as large as the source, which sets its rounding.
    const double rounding = is_first ? 0 : (grid_.in_float() ? float_floor : double_floor) * source;
    if (residual <= allowed_drift * std::max(target, rounding)) {
      break;
    }
    watch(residual);
    iterate(residual, target);
  }
  projector_.apply(x);
}

// Here r is the value of w - t (x - g w), and so the negative of the usual residual.
void GreenFunction::iterate(double residual, double target) {
  const double breakdown = (grid_.in_float() ? float_breakdown : double_breakdown) * residual;
  grid_.combine(shadow_, {{&r_}});
  Complex rho = grid_.combine(p_, {{&r_}}).squared_norm;
  while (true) {
    const fft::Sums of_v = multiply(v_, p_, shadow_);
    if (!(std::abs(of_v.product) > breakdown * std::sqrt(of_v.squared_norm))) {
      return;
    }
    const Complex alpha = rho / of_v.product;
    if (std::sqrt(grid_.combine(r_, {{&r_}, {&v_, -alpha}}).squared_norm) <= target) {
      grid_.combine(u_, {{&u_}, {&p_, -alpha}});
      return;
    }
    const fft::Sums of_q = multiply(q_, r_, r_);
    const Complex omega = std::conj(of_q.product) / of_q.squared_norm;
    grid_.combine(u_, {{&u_}, {&p_, -alpha}, {&r_, -omega}});
    const fft::Sums of_r = grid_.combine(r_, {{&r_}, {&q_, -omega}}, &shadow_);
    residual = std::sqrt(of_r.squared_norm);
    if (residual <= target || omega == 0.0 || std::abs(of_r.product) <= breakdown * residual) {
      return;
    }
    watch(residual);
    const Complex beta = of_r.product / rho * alpha / omega;
    rho = of_r.product;
    grid_.combine(p_, {{&r_}, {&p_, beta}, {&v_, -beta * omega}});
  }
}

void GreenFunction::watch(double residual) {
  if (residual < last_low_ / 2) {
    last_low_ = residual;
    steps_since_low_ = 0;
  }
  const double ratio = half_width(self_energy_, means_.diagonal) / energy_.imag();
  const double patience = std::min(min_patience + patience_per_ratio * ratio, max_patience);
  if (!std::isfinite(residual) || !(++steps_since_low_ < patience)) {
    throw SolverLimit("an iterative solve has stalled, as it does if the defects scatter thousands "
                      "of times faster than the broadening. Widen that, or use another solver");
  }
}

} // namespace tbmlmc::iterative
