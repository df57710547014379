// Binds the smoothing, and the IDoS and DoS of all three solvers.
#include "tbmlmc/idos.hpp"

#include "bindings.hpp"
#include "tbmlmc/chebyshev.hpp"
#include "tbmlmc/green.hpp"

namespace tbmlmc::bindings {

void bind_idos(py::module_& module) {
  py::enum_<Kernel>(module, "Kernel")
      .value("cubic", Kernel::cubic)
      .value("gaussian", Kernel::gaussian)
      .value("lorentzian", Kernel::lorentzian);
  py::enum_<Measure>(module, "Measure")
      .value("count", Measure::count)
      .value("density", Measure::density);
  py::enum_<Diagonaliser>(module, "Diagonaliser")
      .value("zhegvd", Diagonaliser::zhegvd)
      .value("dense", Diagonaliser::dense);
  py::enum_<NodeRule>(module, "NodeRule")
      .value("histogram", NodeRule::histogram)
      .value("unbiased", NodeRule::unbiased)
      .value("unbiased_halved", NodeRule::unbiased_halved);
  py::class_<Smoothing>(module, "Smoothing")
      .def(py::init<std::vector<double>, double, Kernel, Measure>(), py::arg("energies"),
           py::arg("width"), py::arg("kernel"), py::arg("measure") = Measure::count)
      .def("core", &Smoothing::core);

  module.def(
      "idos_by_diagonalisation",
      [](const Model& model, const Batch& batch, const Smoothing& smoothing, Diagonaliser method,
         int threads, const py::object& progress) {
        auto table = run_released(threads, progress, [&](const Execution& execution) {
          return idos_by_diagonalisation(model, batch, smoothing, method, execution);
        });
        return to_array(std::move(table), batch.configuration_count(), smoothing.energies().size());
      },
      py::arg("model"), py::arg("batch"), py::arg("smoothing"), py::arg("method"),
      py::arg("threads"), py::arg("progress"));

  py::class_<Nodes>(module, "Nodes")
      .def(py::init<double, NodeRule, bool>(), py::arg("spacing"), py::arg("rule"),
           py::arg("in_float") = false);
  module.def("is_usable_spacing", &is_usable_spacing, py::arg("smoothing"), py::arg("spacing"));
  module.def(
      "idos_by_counting",
      [](const Model& model, const Batch& batch, const Smoothing& smoothing, const Nodes& nodes,
         int threads, const py::object& progress) {
        auto table = run_released(threads, progress, [&](const Execution& execution) {
          return idos_by_counting(model, batch, smoothing, nodes, execution);
        });
        return to_array(std::move(table), batch.configuration_count(), smoothing.energies().size());
      },
      py::arg("model"), py::arg("batch"), py::arg("smoothing"), py::arg("nodes"),
      py::arg("threads"), py::arg("progress"));

  py::class_<ChebyshevSettings>(module, "ChebyshevSettings")
      .def(py::init<double, int, double, double, bool, std::vector<std::vector<int>>, bool, double,
                    int>(),
           py::arg("accuracy"), py::arg("period"), py::arg("resolution") = 0.0,
           py::arg("margin") = ChebyshevSettings{}.margin, py::arg("always_double") = false,
           py::arg("channels") = py::list(), py::arg("is_split") = false,
           py::arg("outlier_cutoff") = ChebyshevSettings{}.outlier_cutoff,
           py::arg("orbital_colours") = 0);
  module.def(
      "idos_by_chebyshev",
      [](const Model& model, const Batch& batch, const Smoothing& smoothing,
         const ChebyshevSettings& settings, int threads, const py::object& progress) {
        auto result = run_released(threads, progress, [&](const Execution& execution) {
          return idos_by_chebyshev(model, batch, smoothing, settings, execution);
        });
        return py::make_tuple(to_array(std::move(result.table), batch.configuration_count(),
                                       std::max<std::size_t>(settings.channels.size(), 1) *
                                           smoothing.energies().size()),
                              result.work, result.diverged, result.too_short);
      },
      py::arg("model"), py::arg("batch"), py::arg("smoothing"), py::arg("settings"),
      py::arg("threads"), py::arg("progress"));
  module.def("ffts_are_cheaper", &ffts_are_cheaper, py::arg("dimension"), py::arg("size"),
             py::arg("orbitals"), py::arg("bonds"), py::arg("varying_bonds"));
  module.def("overlap_maps_energies", &overlap_maps_energies, py::arg("model"));
  module.def("float_meets_accuracy", &float_meets_accuracy, py::arg("model"), py::arg("accuracy"));
  module.def("chebyshev_resolution", &chebyshev_resolution, py::arg("kernel"), py::arg("measure"),
             py::arg("squared_error"));

  module.def(
      "count_eigenvalues",
      [](const Model& model, const Batch& batch, const std::vector<double>& energies,
         bool in_float) { return count_eigenvalues(model, batch, energies, in_float); },
      py::arg("model"), py::arg("batch"), py::arg("energies"), py::arg("in_float") = false,
      py::call_guard<py::gil_scoped_release>());
}

} // namespace tbmlmc::bindings
