// Binds Model and Batch, which are built from NumPy arrays.
#include "tbmlmc/model.hpp"

#include <pybind11/complex.h>

#include <algorithm>

#include "bindings.hpp"
#include "tbmlmc/batch.hpp"
#include "tbmlmc/spectrum.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc::bindings {
namespace {

/// Builds a model. A row of `indices` holds an element's offset (three numbers), row and column,
/// and a row of `values` holds its H and S.
Model make_model(int dimension, int orbitals, const Array<int>& indices,
                 const Array<Complex>& values) {
  const auto index = indices.unchecked<2>();
  const auto value = values.unchecked<2>();
  if (index.shape(1) != 5 || value.shape(1) != 2 || index.shape(0) != value.shape(0)) {
    throw py::value_error("expected indices of shape (n, 5) and values of shape (n, 2)");
  }
  std::vector<Element> elements;
  elements.reserve(index.shape(0));
  for (py::ssize_t i = 0; i < index.shape(0); ++i) {
    const Cell offset{index(i, 0), index(i, 1), index(i, 2)};
    elements.push_back({offset, index(i, 3), index(i, 4), value(i, 0), value(i, 1)});
  }
  return {dimension, orbitals, elements};
}

/// Builds a batch from flags `removed` of shape (groups, configurations, orbitals of the
/// supercell), and from `kpoints` of shape (groups, points, 3), which get equal weights.
Batch make_batch(int size, const Array<bool>& removed, const Array<double>& kpoints,
                 const std::vector<NodeOffsets>& node_offsets) {
  const auto flags = removed.unchecked<3>();
  const auto k = kpoints.unchecked<3>();
  if (k.shape(0) != flags.shape(0) || k.shape(2) != 3) {
    throw py::value_error("expected k-points of shape (groups, n, 3)");
  }
  Batch batch{size, std::vector<Group>(flags.shape(0))};
  for (py::ssize_t g = 0; g < flags.shape(0); ++g) {
    Group& group = batch.groups[g];
    if (!node_offsets.empty()) {
      group.node_offsets = node_offsets.at(g);
    }
    for (py::ssize_t i = 0; i < k.shape(1); ++i) {
      group.kpoints.push_back({{k(g, i, 0), k(g, i, 1), k(g, i, 2)}, 1});
    }
    for (py::ssize_t c = 0; c < flags.shape(1); ++c) {
      group.configurations.push_back({true_indices(flags.data(g, c, 0), flags.shape(2))});
    }
  }
  return batch;
}

/// Calls visit(configuration, index) for each configuration. Raises ValueError unless there are
/// `rows` of them.
template <class Visit> void for_each_configuration(Batch& batch, py::ssize_t rows, Visit visit) {
  if (rows != static_cast<py::ssize_t>(batch.configuration_count())) {
    throw py::value_error("expected one row for each configuration");
  }
  py::ssize_t index = 0;
  for (Group& group : batch.groups) {
    for (Configuration& configuration : group.configurations) {
      visit(configuration, index++);
    }
  }
}

/// Sets the stencil, whose rows are as the indices of make_model, and keeps the non-zero entries of
/// `changes`. That array has the shape (configurations, cells, bonds, 2), for H and S.
void set_changes(Batch& batch, const Array<int>& stencil, const Array<Complex>& changes) {
  const auto bond = stencil.unchecked<2>();
  const auto value = changes.unchecked<4>();
  if (bond.shape(1) != 5 || value.shape(2) != bond.shape(0) || value.shape(3) != 2) {
    throw py::value_error("expected a stencil (n, 5) and changes (configurations, cells, n, 2)");
  }
  for (py::ssize_t b = 0; b < bond.shape(0); ++b) {
    batch.stencil.push_back({{bond(b, 0), bond(b, 1), bond(b, 2)}, bond(b, 3), bond(b, 4)});
  }
  for_each_configuration(batch, value.shape(0), [&](Configuration& configuration, py::ssize_t c) {
    const std::span all(value.data(c, 0, 0, 0), value.shape(1) * value.shape(2) * 2);
    configuration.changes.reserve(
        std::min(all.size() / 2, all.size() - std::ranges::count(all, 0.0)));
    for (int cell = 0; cell < value.shape(1); ++cell) {
      for (int b = 0; b < value.shape(2); ++b) {
        if (value(c, cell, b, 0) != 0.0 || value(c, cell, b, 1) != 0.0) {
          configuration.changes.push_back({cell, b, value(c, cell, b, 0), value(c, cell, b, 1)});
        }
      }
    }
  });
}

WideDefect make_wide_defect(std::vector<Cell> cells, std::vector<int> orbitals,
                            const Array<Complex>& hamiltonian, const Array<Complex>& overlap) {
  const std::span of_h(hamiltonian.data(), hamiltonian.size());
  const std::span of_s(overlap.data(), overlap.size());
  return run_released(1, py::none(), [&](const Execution&) {
    return WideDefect(std::move(cells), std::move(orbitals), of_h, of_s);
  });
}

/// Puts a defect into the flagged cells, which have the shape (configurations, cells). This must
/// follow set_changes, since it extends the stencil by bonds that connect the defect's orbitals.
void add_wide_defects(Batch& batch, const WideDefect& kind, const Array<bool>& is_present) {
  const auto flags = is_present.unchecked<2>();
  for (const int orbital : kind.orbitals()) {
    batch.stencil.push_back({{}, kind.orbitals().front(), orbital});
  }
  for_each_configuration(batch, flags.shape(0), [&](Configuration& configuration, py::ssize_t c) {
    configuration.wide_defects.push_back({kind, true_indices(flags.data(c, 0), flags.shape(1))});
  });
}

/// Sets the address of each configuration's random vectors.
void set_random_vectors(Batch& batch, const Array<std::uint64_t>& seeds, const Array<int>& origins,
                        int whole_size) {
  const auto seed = seeds.unchecked<1>();
  const auto origin = origins.unchecked<2>();
  if (origin.shape(0) != seed.shape(0) || origin.shape(1) != 3) {
    throw py::value_error("expected an origin of 3 numbers for each seed");
  }
  for_each_configuration(batch, seed.shape(0), [&](Configuration& configuration, py::ssize_t c) {
    configuration.random_vectors = {
        seed(c), {origin(c, 0), origin(c, 1), origin(c, 2)}, whole_size};
  });
}

void set_displacements(Batch& batch, const Array<double>& displacements) {
  const auto step = displacements.unchecked<3>();
  if (step.shape(2) != 3) {
    throw py::value_error("expected displacements of shape (configurations, orbitals, 3)");
  }
  for_each_configuration(batch, step.shape(0), [&](Configuration& configuration, py::ssize_t c) {
    for (py::ssize_t i = 0; i < step.shape(1); ++i) {
      configuration.displacements.push_back({step(c, i, 0), step(c, i, 1), step(c, i, 2)});
    }
  });
}

void set_orbital_ranges(Batch& batch, const Array<int>& orbital_ranges) {
  const auto range = orbital_ranges.unchecked<3>();
  if (range.shape(2) != 2) {
    throw py::value_error("expected orbital ranges of shape (configurations, ranges, 2)");
  }
  for_each_configuration(batch, range.shape(0), [&](Configuration& configuration, py::ssize_t c) {
    for (py::ssize_t i = 0; i < range.shape(1); ++i) {
      configuration.orbital_ranges.push_back({range(c, i, 0), range(c, i, 1)});
    }
  });
}

} // namespace

void bind_model(py::module_& module) {
  py::class_<Model>(module, "Model")
      .def(py::init(&make_model), py::arg("dimension"), py::arg("orbitals"), py::arg("indices"),
           py::arg("values"))
      .def("is_long_ranged", &Model::is_long_ranged)
      .def(
          "reduced_rows",
          [](const Model& model, int size) {
            return run_released(1, py::none(), [&](const Execution&) {
              int rows = 0;
              for (const auto& spectrum : reduced_spectra(make_supercell(model, size, {}))) {
                rows += spectrum->rows();
              }
              return rows;
            });
          },
          py::arg("size"));
  py::class_<WideDefect>(module, "WideDefect")
      .def(py::init(&make_wide_defect), py::arg("cells"), py::arg("orbitals"),
           py::arg("hamiltonian"), py::arg("overlap"))
      .def_property_readonly("states", &WideDefect::states);
  py::class_<Batch>(module, "Batch")
      .def(py::init(&make_batch), py::arg("size"), py::arg("removed"), py::arg("kpoints"),
           py::arg("node_offsets") = std::vector<NodeOffsets>{})
      .def("set_changes", &set_changes, py::arg("stencil"), py::arg("changes"))
      .def("add_wide_defects", &add_wide_defects, py::arg("kind"), py::arg("is_present"))
      .def_readwrite("may_be_complex", &Batch::may_be_complex)
      .def_readwrite("flux_quanta", &Batch::flux_quanta)
      .def_readwrite("added_orbitals", &Batch::added_orbitals)
      .def_readwrite("cells_are_alike", &Batch::cells_are_alike)
      .def("set_displacements", &set_displacements, py::arg("displacements"))
      .def("set_orbital_ranges", &set_orbital_ranges, py::arg("orbital_ranges"))
      .def("set_random_vectors", &set_random_vectors, py::arg("seeds"), py::arg("origins"),
           py::arg("whole_size"));
}

} // namespace tbmlmc::bindings
