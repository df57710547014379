# The Python extension, with OpenBLAS and the licences of what it contains beside it.

pybind11_add_module(_core NO_EXTRAS
  cpp/bindings/idos.cpp
  cpp/bindings/model.cpp
  cpp/bindings/module.cpp
  cpp/bindings/resolved.cpp
  cpp/bindings/symmetry.cpp
  cpp/bindings/transport.cpp
  cpp/bindings/vectors.cpp)
target_link_libraries(_core PRIVATE tbmlmc)
# The bindings only pass arguments on, and would otherwise take a quarter of the build.
target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:-O1>)
install(TARGETS _core LIBRARY DESTINATION tbmlmc)

function(install_licence distribution name)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import importlib.metadata as m; \
print(next(f.locate() for f in m.files('${distribution}') if f.name.startswith('LICENSE')))"
    OUTPUT_VARIABLE licence OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  install(FILES "${licence}" DESTINATION tbmlmc/licenses RENAME ${name})
endfunction()
install_licence(pybind11 pybind11.txt)

if(TBMLMC_LAPACK STREQUAL "scipy-openblas")
  # Some releases keep the Fortran runtime in files of its own next to OpenBLAS.
  file(GLOB vendored "${openblas_dir}/lib/*.so*" "${openblas_dir}/lib/*.dylib")
  install(PROGRAMS ${vendored} DESTINATION tbmlmc/lib)
  install_licence(scipy-openblas32 OpenBLAS.txt)
  if(APPLE)
    set_target_properties(_core PROPERTIES INSTALL_RPATH "@loader_path/lib")
  else()
    set_target_properties(_core PROPERTIES INSTALL_RPATH "$ORIGIN/lib")
  endif()
else()
  set_target_properties(_core PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
endif()
