cmake_minimum_required(VERSION 3.21)
project(tbmlmc VERSION 0.2.0 LANGUAGES CXX)

option(TBMLMC_PYTHON "Build the Python extension" OFF)
option(TBMLMC_TESTS "Build the C++ tests" OFF)
option(TBMLMC_BENCHMARKS "Build the C++ benchmarks" OFF)
option(TBMLMC_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
include(cmake/Compiler.cmake)

if(TBMLMC_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
endif()
find_package(Threads REQUIRED)
find_package(OpenMP COMPONENTS CXX)
include(GNUInstallDirs)
include(cmake/Lapack.cmake)

add_library(tbmlmc STATIC
  cpp/src/cancellation/cancellation.cpp
  cpp/src/chebyshev/angle_grid.cpp
  cpp/src/chebyshev/bastin_terms.cpp
  cpp/src/chebyshev/bounds.cpp
  cpp/src/chebyshev/chebyshev.cpp
  cpp/src/chebyshev/dc_series.cpp
  cpp/src/chebyshev/element_series.cpp
  cpp/src/chebyshev/layout.cpp
  cpp/src/chebyshev/optical_series.cpp
  cpp/src/chebyshev/optical_weights.cpp
  cpp/src/chebyshev/probed_response.cpp
  cpp/src/chebyshev/recursion.cpp
  cpp/src/chebyshev/resolved_densities.cpp
  cpp/src/chebyshev/sector.cpp
  cpp/src/chebyshev/series.cpp
  cpp/src/chebyshev/site_layout.cpp
  cpp/src/chebyshev/site_operators.cpp
  cpp/src/chebyshev/site_vectors.cpp
  cpp/src/chebyshev/tightening.cpp
  cpp/src/chebyshev/transform.cpp
  cpp/src/dense/bipartite.cpp
  cpp/src/dense/idos.cpp
  cpp/src/dense/spectrum.cpp
  cpp/src/green/additions.cpp
  cpp/src/green/chain_table.cpp
  cpp/src/green/coarse_counts.cpp
  cpp/src/green/counter.cpp
  cpp/src/green/dc_traces.cpp
  cpp/src/green/defect_matrix.cpp
  cpp/src/green/green.cpp
  cpp/src/green/histogram.cpp
  cpp/src/green/lane_t_matrix.cpp
  cpp/src/green/node_table.cpp
  cpp/src/green/on_sites.cpp
  cpp/src/green/on_waves.cpp
  cpp/src/green/pair_table.cpp
  cpp/src/green/quadrature.cpp
  cpp/src/green/resolvent_elements.cpp
  cpp/src/green/t_matrix.cpp
  cpp/src/green/table_layout.cpp
  cpp/src/green/unfolded.cpp
  cpp/src/green/unfolded_matrices.cpp
  cpp/src/lattice/batch.cpp
  cpp/src/lattice/currents.cpp
  cpp/src/lattice/folded_supercell.cpp
  cpp/src/lattice/folding.cpp
  cpp/src/lattice/kpoints.cpp
  cpp/src/lattice/model.cpp
  cpp/src/lattice/pieces.cpp
  cpp/src/lattice/structure.cpp
  cpp/src/lattice/supercell.cpp
  cpp/src/lattice/symmetry.cpp
  cpp/src/lattice/twists.cpp
  cpp/src/linalg/blas_threads.cpp
  cpp/src/linalg/build.cpp
  cpp/src/linalg/lapack.cpp
  cpp/src/linalg/products.cpp
  cpp/src/linalg/singular_values.cpp
  cpp/src/linalg/square_algebra.cpp
  cpp/src/parallel/execution.cpp
  cpp/src/parallel/idos_table.cpp
  cpp/src/simd/dispatch.cpp
  cpp/src/smoothing/bastin.cpp
  cpp/src/smoothing/lorentzian.cpp
  cpp/src/smoothing/optical.cpp
  cpp/src/smoothing/pole.cpp
  cpp/src/smoothing/smoothing.cpp
  cpp/src/vectors/bipartite_states.cpp
  cpp/src/vectors/conductivity.cpp
  cpp/src/vectors/dc_conductivity.cpp
  cpp/src/vectors/eigenstates.cpp
  cpp/src/vectors/line_shapes.cpp
  cpp/src/vectors/local_dos.cpp
  cpp/src/vectors/projection.cpp
  cpp/src/vectors/response.cpp
  cpp/src/vectors/spectral_function.cpp)
add_library(tbmlmc::tbmlmc ALIAS tbmlmc)
set_target_properties(tbmlmc PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_compile_features(tbmlmc PUBLIC cxx_std_20)
target_compile_definitions(tbmlmc PRIVATE ${TBMLMC_LAPACK_DEFINITIONS}
  TBMLMC_COMPILER="${TBMLMC_COMPILER}")
target_include_directories(tbmlmc PRIVATE cpp/src PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(tbmlmc PRIVATE Threads::Threads ${TBMLMC_LAPACK_LIBRARIES})
include(cmake/Kernels.cmake)
if(OpenMP_CXX_FOUND)
  target_link_libraries(tbmlmc PRIVATE OpenMP::OpenMP_CXX)
else()
  message(WARNING "This compiler has no OpenMP, so tbmlmc will run on one thread.")
endif()

if(TBMLMC_PYTHON)
  include(cmake/Extension.cmake)
else()
  include(cmake/Install.cmake)
endif()
if(TBMLMC_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
if(TBMLMC_BENCHMARKS)
  add_subdirectory(bench)
endif()
