// Binds the DC conductivity of all three solvers, and the Chebyshev solver's optical conductivity.
#include <pybind11/complex.h>

#include "bindings.hpp"
#include "tbmlmc/chebyshev_conductivity.hpp"
#include "tbmlmc/conductivity.hpp"
#include "tbmlmc/green.hpp"

namespace tbmlmc::bindings {
namespace {

/// Builds a BastinRule. A row of `nodes` holds the energy and the weight of a Fermi-sea node, and a
/// row of `ranges` its first and end index among the Fermi energies.
BastinRule make_rule(std::vector<double> fermi_energies, double broadening, LineShape line_shape,
                     const Array<Complex>& nodes, const Array<std::size_t>& ranges,
                     bool has_symmetric_part) {
  const auto node = nodes.unchecked<2>();
  const auto range = ranges.unchecked<2>();
  if (node.shape(1) != 2 || range.shape(1) != 2 || range.shape(0) != node.shape(0)) {
    throw py::value_error("expected an energy, a weight and a range for each node");
  }
  BastinRule rule{std::move(fermi_energies), broadening, line_shape, {}, has_symmetric_part};
  for (py::ssize_t i = 0; i < node.shape(0); ++i) {
    rule.sea.push_back({node(i, 0), node(i, 1), range(i, 0), range(i, 1)});
  }
  return rule;
}

} // namespace

void bind_transport(py::module_& module) {
  py::class_<Currents>(module, "Currents")
      .def(py::init<Geometry, std::array<int, 2>, std::vector<Complex>>(), py::arg("geometry"),
           py::arg("axes"), py::arg("carried"));
  py::class_<BastinRule>(module, "BastinRule")
      .def(py::init(&make_rule), py::arg("fermi_energies"), py::arg("broadening"),
           py::arg("line_shape"), py::arg("nodes"), py::arg("ranges"),
           py::arg("has_symmetric_part"));
  py::class_<ChebyshevConductivity>(module, "ChebyshevConductivity")
      .def(py::init([](ChebyshevConductivity::Formula formula, Currents currents, double tolerance,
                       int period, bool in_float, double outlier_cutoff, int orbital_colours) {
             return ChebyshevConductivity(
                 std::move(formula), std::move(currents),
                 {tolerance, period, in_float, outlier_cutoff, orbital_colours});
           }),
           py::arg("formula"), py::arg("currents"), py::arg("tolerance"), py::arg("period"),
           py::arg("in_float"), py::arg("outlier_cutoff"), py::arg("orbital_colours") = 0)
      .def(
          "__call__",
          [](const ChebyshevConductivity& response, const Model& model, const Batch& batch,
             int threads, const py::object& progress) {
            auto table = run_released(threads, progress, [&](const Execution& execution) {
              return response(model, batch, execution);
            });
            return to_array(std::move(table), batch.configuration_count(), response.width());
          },
          py::arg("model"), py::arg("batch"), py::arg("threads"), py::arg("progress"));

  module.def(
      "dc_conductivity",
      [](const Model& model, const Currents& currents, const Batch& batch, const BastinRule& rule,
         Diagonaliser method, int threads, const py::object& progress) {
        auto table = run_released(threads, progress, [&](const Execution& execution) {
          return dc_conductivity(model, currents, batch, rule, method, execution);
        });
        return to_array(std::move(table), batch.configuration_count(), rule.fermi_energies.size());
      },
      py::arg("model"), py::arg("currents"), py::arg("batch"), py::arg("rule"), py::arg("method"),
      py::arg("threads"), py::arg("progress"));

  module.def(
      "dc_conductivity_by_t_matrix",
      [](const Model& model, const Currents& currents, const Batch& batch, const BastinRule& rule,
         int threads, const py::object& progress) {
        auto table = run_released(threads, progress, [&](const Execution& execution) {
          return dc_conductivity_by_t_matrix(model, currents, batch, rule, execution);
        });
        return to_array(std::move(table), batch.configuration_count(), rule.fermi_energies.size());
      },
      py::arg("model"), py::arg("currents"), py::arg("batch"), py::arg("rule"), py::arg("threads"),
      py::arg("progress"));
}

} // namespace tbmlmc::bindings
