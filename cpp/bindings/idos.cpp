#include "tbmlmc/idos.hpp"

#include "bindings.hpp"
#include "tbmlmc/green.hpp"
#include "tbmlmc/simd.hpp"

namespace tbmlmc::bindings {

void bind_idos(py::module_& module) {
  py::enum_<Kernel>(module, "Kernel")
      .value("cubic", Kernel::cubic)
      .value("gaussian", Kernel::gaussian);
  py::enum_<Diagonaliser>(module, "Diagonaliser")
      .value("zhegvd", Diagonaliser::zhegvd)
      .value("dense", Diagonaliser::dense);
  py::enum_<NodeRule>(module, "NodeRule")
      .value("histogram", NodeRule::histogram)
      .value("unbiased", NodeRule::unbiased);
  py::class_<Smoothing>(module, "Smoothing")
      .def(py::init<std::vector<double>, double, Kernel>(), py::arg("energies"), py::arg("width"),
           py::arg("kernel"));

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

  module.def(
      "idos_by_counting",
      [](const Model& model, const Batch& batch, const Smoothing& smoothing, double spacing,
         NodeRule rule, int threads, const py::object& progress) {
        auto table = run_released(threads, progress, [&](const Execution& execution) {
          return idos_by_counting(model, batch, smoothing, spacing, rule, execution);
        });
        return to_array(std::move(table), batch.configuration_count(), smoothing.energies().size());
      },
      py::arg("model"), py::arg("batch"), py::arg("smoothing"), py::arg("spacing"), py::arg("rule"),
      py::arg("threads"), py::arg("progress"));

  module.def(
      "count_eigenvalues",
      [](const Model& model, const Batch& batch, const std::vector<double>& energies) {
        return count_eigenvalues(model, batch, energies);
      },
      py::arg("model"), py::arg("batch"), py::arg("energies"),
      py::call_guard<py::gil_scoped_release>());
  module.def("available_instruction_sets", &available_instruction_sets);
  module.def("active_instruction_set", &active_instruction_set);
}

} // namespace tbmlmc::bindings
