// Binds the transfer-matrix method for wires.
#include "tbmlmc/wire.hpp"

#include <pybind11/complex.h>

#include "bindings.hpp"

namespace tbmlmc::bindings {
namespace {

std::vector<Complex> entries_of(const Array<Complex>& array) {
  return {array.data(), array.data() + array.size()};
}

/// A row of `stencil` holds a bond's offset in periods, its row and its column.
Wire make_wire(const std::vector<std::array<int, 3>>& stencil, std::vector<int> order,
               int lead_orbitals, int periods_per_slice, std::vector<WireEnds> ends) {
  Wire wire{{}, std::move(order), lead_orbitals, periods_per_slice, std::move(ends)};
  for (const auto& [offset, row, column] : stencil) {
    wire.stencil.push_back({{offset, 0, 0}, row, column});
  }
  return wire;
}

} // namespace

void bind_wire(py::module_& module) {
  py::class_<WireEnds>(module, "WireEnds")
      .def(py::init([](double energy, const Array<Complex>& start, const Array<Complex>& measured,
                       const Array<Complex>& matching) {
             return WireEnds{energy, entries_of(start), entries_of(measured), entries_of(matching)};
           }),
           py::arg("energy"), py::arg("start"), py::arg("measured"), py::arg("matching"));
  py::class_<Wire>(module, "Wire")
      .def(py::init(&make_wire), py::arg("stencil"), py::arg("order"), py::arg("lead_orbitals"),
           py::arg("periods_per_slice"), py::arg("ends"));
  py::class_<WireSweeps>(module, "WireSweeps")
      .def(py::init<const Model&, const Wire&, std::size_t>(), py::arg("model"), py::arg("wire"),
           py::arg("configurations"))
      .def(
          "advance",
          [](WireSweeps& self, std::size_t periods, const Array<bool>& absent,
             const Array<Complex>& changes, int threads, const py::object& progress) {
            const std::span flags(absent.data(), absent.size());
            const std::span values(changes.data(), changes.size());
            run_released(threads, progress, [&](const Execution& execution) {
              self.advance(periods, flags, values, execution);
            });
          },
          py::arg("periods"), py::arg("absent"), py::arg("changes"), py::arg("threads"),
          py::arg("progress"))
      .def(
          "log_amplitudes",
          [](const WireSweeps& self, int threads) {
            return run_released(threads, py::none(), [&](const Execution& execution) {
              return self.log_amplitudes(execution);
            });
          },
          py::arg("threads"))
      .def(
          "log_transmissions",
          [](WireSweeps& self, int threads) {
            return run_released(threads, py::none(), [&](const Execution& execution) {
              return self.log_transmissions(execution);
            });
          },
          py::arg("threads"));
}

} // namespace tbmlmc::bindings
