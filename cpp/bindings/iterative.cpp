// Binds the iterative solver, and the rough medium that it finds.
#include <pybind11/complex.h>

#include "bindings.hpp"
#include "tbmlmc/iterative.hpp"

namespace tbmlmc::bindings {
namespace {

using Points = std::vector<std::pair<Wavevector, Complex>>;

template <class Solve>
void bind_on_plane_waves(py::module_& module, const char* name, Solve solve) {
  module.def(
      name,
      [solve](const Model& model, const Batch& batch, const Points& pairs,
              const IterativeSettings& settings, int threads, const py::object& progress) {
        std::vector<WaveAndEnergy> points;
        points.reserve(pairs.size());
        for (const auto& [k, energy] : pairs) {
          points.push_back({k, energy});
        }
        return table_of(batch, threads, progress, [&](const Execution& execution) {
          return solve(model, batch, points, settings, execution);
        });
      },
      py::arg("model"), py::arg("batch"), py::arg("points"), py::arg("settings"),
      py::arg("threads"), py::arg("progress"));
}

void bind_rough_medium(py::module_& module) {
  py::class_<RoughMedium>(module, "RoughMedium")
      .def_readonly("half_widths", &RoughMedium::half_widths);
  module.def(
      "rough_medium",
      [](const Model& model, const Batch& batch, const BastinRule& rule, int threads) {
        return run_released(threads, py::none(), [&](const Execution& execution) {
          return rough_medium(model, batch, rule, execution);
        });
      },
      py::arg("model"), py::arg("batch"), py::arg("rule"), py::arg("threads"));
  module.def(
      "medium_conductivity_at_twists",
      [](const Model& model, const Currents& currents, const BastinRule& rule,
         const RoughMedium& medium, int size, const std::vector<Wavevector>& twists, int threads,
         const py::object& progress) {
        auto table = run_released(threads, progress, [&](const Execution& execution) {
          return medium_conductivity_at_twists(model, currents, rule, medium, size, twists,
                                               execution);
        });
        return to_array(std::move(table), twists.size(), rule.size());
      },
      py::arg("model"), py::arg("currents"), py::arg("rule"), py::arg("medium"), py::arg("size"),
      py::arg("twists"), py::arg("threads"), py::arg("progress"));
}

} // namespace

void bind_iterative(py::module_& module) {
  py::class_<IterativeSettings>(module, "IterativeSettings")
      .def(py::init<double, int, double>(), py::arg("accuracy"), py::arg("random_vectors"),
           py::arg("precise_share"));
  module.def(
      "dc_conductivity_by_iteration",
      [](const Model& model, const Currents& currents, const Batch& batch, const BastinRule& rule,
         const IterativeSettings& settings, int threads, const py::object& progress) {
        return table_of(batch, threads, progress, [&](const Execution& execution) {
          return dc_conductivity_by_iteration(model, currents, batch, rule, settings, execution);
        });
      },
      py::arg("model"), py::arg("currents"), py::arg("batch"), py::arg("rule"), py::arg("settings"),
      py::arg("threads"), py::arg("progress"));
  module.def(
      "dos_by_iteration",
      [](const Model& model, const Batch& batch, const Smoothing& smoothing,
         const IterativeSettings& settings, int threads, const py::object& progress) {
        return table_of(batch, threads, progress, [&](const Execution& execution) {
          return dos_by_iteration(model, batch, smoothing, settings, execution);
        });
      },
      py::arg("model"), py::arg("batch"), py::arg("smoothing"), py::arg("settings"),
      py::arg("threads"), py::arg("progress"));
  bind_on_plane_waves(module, "spectral_function_by_iteration", spectral_function_by_iteration);
  bind_on_plane_waves(module, "t_matrices_by_iteration", t_matrices_by_iteration);
  bind_rough_medium(module);
}

} // namespace tbmlmc::bindings
