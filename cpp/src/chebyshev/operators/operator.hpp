// The interface through which every Chebyshev algorithm applies H.
//
// An Operator stands for the matrices of one sample. It keeps vectors in a layout of its own, so
// the algorithms never see their entries: they set start vectors, ask for steps or products, and
// read dot products. Each call covers whole vectors, which leaves the operator free to fuse and
// tile its loops.
//
// To add one, derive from ElementaryOperator, which builds all of this from two plain products.
// "Adding an operator" in docs/explanation/architecture.md has the steps.
//
// An overlap of the form S = 1 + r (H - e) only maps the energies, and needs nothing of an
// operator. If the sector has any other, "general" overlap, then "H" means S^(-1) H, and likewise
// for the currents and for dS/dk. These are Hermitian in the dot product <a|S|b>, which is then the
// one that is meant.
#pragma once

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <span>
#include <vector>

#include "chebyshev/hamiltonian/sample.hpp"
#include "tbmlmc/currents.hpp"

namespace tbmlmc::chebyshev {

/// One component of a vector.
struct Entry {
  Cell cell;
  int orbital;
  Complex value;
  /// Only a Workspace may have further columns than the first.
  int column = 0;
};

/// Numbered vectors in an operator's layout. They start as zero, stay zero on the sample's absent
/// rows, which are those of vacancies and outliers, and belong to one thread.
class Vectors {
public:
  Vectors() = default;
  Vectors(const Vectors&) = delete;
  Vectors& operator=(const Vectors&) = delete;
  virtual ~Vectors() = default;

  /// Sets some components of a vector, and keeps the others. None may lie on an absent row.
  virtual void set(int vector, std::span<const Entry> entries) = 0;
};

struct RecurrenceSettings {
  /// H is scaled so that this interval becomes [-1, 1].
  Range bounds;
  /// The twisted boundary condition of each vector. There are at most Operator::block_size.
  std::vector<Wavevector> twists;
  /// Whether only the sum of the dot products over all vectors is wanted. All twists are then
  /// equal.
  bool is_summed = false;
  /// Whether the start vectors and the twisted H are real. It is only set for summed vectors.
  bool is_real = false;
  /// Whether single precision is enough.
  bool in_float = false;
};

/// The dot products after the step that gives v_n.
struct StepDots {
  /// This is <v_n|v_n>. With a general overlap it only serves to detect divergence, and is
  /// needed for the last step of a call alone. It is then <v_n|S|v_n> <v_0|v_0> / <v_0|S|v_0>.
  double squared_norm = 0;
  /// The real part of <v_n|v_(n-1)>. A general overlap does not need it.
  double with_previous = 0;
  /// The real part of the plain product of v_0 and v_n, without S. Only a general overlap needs it.
  double with_start = 0;
};

/// Runs v_1 = H v_0 and v_(n+1) = 2 H v_n - v_(n-1) on a block of vectors, with the scaled H, so
/// that v_n = T_n(H) v_0. The v_0 are set before the first step, and lie on the orbitals that the
/// trace runs over, which in a bipartite lattice are those of one sublattice.
class ChebyshevRecurrence : public Vectors {
public:
  /// Takes as many further steps as suit the operator, from 1 to `max_steps`, and returns their
  /// number. For each step in turn it writes the dots of each vector, or their single sum.
  virtual int iterate(int max_steps, StepDots* dots) = 0;
};

/// The matrices that a Workspace can apply.
enum class MatrixName : std::uint8_t {
  /// H, scaled to [-1, 1].
  hamiltonian,
  /// dH/dk along each of the two axes of the Currents.
  first_current,
  second_current,
  /// The operator that the first current carries, such as the spin for a spin current. It commutes
  /// with S.
  carried,
  /// Only a general overlap needs the rest: dS/dk along each of the two axes, and S^(-1) itself.
  first_overlap_slope,
  second_overlap_slope,
  inverse_overlap,
};

struct WorkspaceSettings {
  /// H is scaled so that this interval becomes [-1, 1].
  Range bounds;
  /// The twisted boundary condition of all vectors.
  Wavevector twist;
  const Currents& currents;
  int vector_count;
  /// Whether single precision is enough.
  bool in_float;
};

/// The `count` vectors from number `first` on.
struct VectorRange {
  int first;
  int count;
};

/// Linear algebra on single vectors, for the algorithms that put currents between functions of H. A
/// thread may have only one workspace at a time, so that an operator can reuse its memory.
class Workspace : public Vectors {
public:
  /// A multiple of a vector.
  struct Addend {
    int vector;
    Complex factor;
  };
  using Addends = std::initializer_list<Addend>;

  /// Returns how many independent columns each vector has. Every operation acts on all of them,
  /// and a dot product is the sum over them, so that one pass serves as many random vectors.
  [[nodiscard]] virtual int columns() const { return 1; }

  /// Sets out = factor * matrix * in + the addends. An addend may be `out` itself, but `in` may
  /// not.
  virtual void multiply(int out, double factor, MatrixName matrix, int in, Addends addends) = 0;
  /// Sets `out` to the sum of the addends, which may include `out` itself.
  virtual void combine(int out, Addends addends) = 0;
  /// Adds `weights[n * stride + j]` times vector n of `in` to vector j of `out`, for all n and j.
  virtual void accumulate(VectorRange out, VectorRange in, const double* weights, int stride) = 0;
  /// Adds the real or the imaginary part of <left n|right j> to `out[n * stride + j]`.
  virtual void add_dots(VectorRange left, VectorRange right, bool is_imaginary, double* out,
                        int stride) = 0;

  void clear(int vector) { combine(vector, {}); }
  void copy(int out, int in) { combine(out, {{in, 1}}); }
  [[nodiscard]] double real_dot(int left, int right) {
    double sum = 0;
    add_dots({left, 1}, {right, 1}, false, &sum, 1);
    return sum;
  }
  [[nodiscard]] double squared_norm(int vector) { return real_dot(vector, vector); }
};

/// Applies the H of one sample, and its currents. Several threads may call it at once.
class Operator {
public:
  /// The sample must outlive the operator, and the operator all vectors that it makes.
  explicit Operator(const Sample& sample) : sample_(sample) {}
  Operator(const Operator&) = delete;
  Operator& operator=(const Operator&) = delete;
  virtual ~Operator() = default;

  [[nodiscard]] const Sample& sample() const { return sample_; }

  /// Bounds the spectrum, with an effort that suits a recurrence of about so many steps. The
  /// default works from the elements of H alone, and so throws std::invalid_argument for a general
  /// overlap.
  [[nodiscard]] virtual SpectralBounds spectral_bounds(double recurrence_steps) const;
  /// Returns how many vectors one recurrence should take.
  [[nodiscard]] virtual int block_size(bool is_real, bool in_float) const = 0;
  [[nodiscard]] virtual std::unique_ptr<ChebyshevRecurrence>
  recurrence(const RecurrenceSettings& settings) const = 0;
  [[nodiscard]] virtual std::unique_ptr<Workspace>
  workspace(const WorkspaceSettings& settings) const = 0;

private:
  const Sample& sample_;
};

/// Each algorithm takes one of these. The library passes `make_operator`, and a test its own.
using OperatorFactory = std::function<std::unique_ptr<Operator>(const Sample&)>;

/// Picks the implementation that suits a sample.
[[nodiscard]] std::unique_ptr<Operator> make_operator(const Sample& sample);

/// Throws the std::invalid_argument of an operator that cannot apply a general overlap.
[[noreturn]] void refuse_general_overlap();

} // namespace tbmlmc::chebyshev
