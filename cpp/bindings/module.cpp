#include "bindings.hpp"
#include "tbmlmc/build.hpp"
#include "tbmlmc/errors.hpp"
#include "tbmlmc/simd.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core of tbmlmc. Internal: see _core.pyi.";
  pybind11::register_exception<tbmlmc::SolverLimit>(module, "SolverLimit", PyExc_ValueError);
  module.def("available_instruction_sets", &tbmlmc::available_instruction_sets);
  module.def("active_instruction_set", &tbmlmc::active_instruction_set);
  module.def("lapack_description", &tbmlmc::lapack_description);
  module.def("compiler_description", &tbmlmc::compiler_description);
  tbmlmc::bindings::bind_model(module);
  tbmlmc::bindings::bind_idos(module);
  tbmlmc::bindings::bind_symmetry(module);
  tbmlmc::bindings::bind_vectors(module);
  tbmlmc::bindings::bind_transport(module);
  tbmlmc::bindings::bind_resolved(module);
}
