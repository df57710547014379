#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core of tbmlmc. Internal: see _core.pyi.";
  tbmlmc::bindings::bind_model(module);
  tbmlmc::bindings::bind_idos(module);
  tbmlmc::bindings::bind_symmetry(module);
  tbmlmc::bindings::bind_vectors(module);
  tbmlmc::bindings::bind_transport(module);
  tbmlmc::bindings::bind_resolved(module);
}
