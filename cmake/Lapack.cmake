# Finds LAPACK, and sets TBMLMC_LAPACK_LIBRARIES and TBMLMC_LAPACK_DEFINITIONS.

if(TBMLMC_PYTHON)
  set(default_lapack scipy-openblas)
else()
  set(default_lapack system)
endif()
set(TBMLMC_LAPACK ${default_lapack} CACHE STRING "Where LAPACK comes from: system or scipy-openblas")
set(TBMLMC_OPENBLAS_DIR "" CACHE PATH "The folder of the scipy_openblas32 package")

if(TBMLMC_LAPACK STREQUAL "scipy-openblas")
  set(openblas_dir "${TBMLMC_OPENBLAS_DIR}")
  if(NOT openblas_dir)
    find_package(Python REQUIRED COMPONENTS Interpreter)
    execute_process(
      COMMAND "${Python_EXECUTABLE}" -c "import scipy_openblas32 as p; print(p.__path__[0])"
      OUTPUT_VARIABLE openblas_dir OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  endif()
  find_library(TBMLMC_LAPACK_LIBRARIES NAMES scipy_openblas libscipy_openblas
    PATHS "${openblas_dir}/lib" NO_DEFAULT_PATH NO_CACHE REQUIRED)
  set(TBMLMC_LAPACK_DEFINITIONS TBMLMC_OPENBLAS TBMLMC_SCIPY_OPENBLAS)
elseif(TBMLMC_LAPACK STREQUAL "system")
  find_package(LAPACK REQUIRED)
  set(TBMLMC_LAPACK_LIBRARIES ${LAPACK_LIBRARIES})
  include(CheckFunctionExists)
  set(CMAKE_REQUIRED_LIBRARIES ${LAPACK_LIBRARIES})
  check_function_exists(openblas_set_num_threads TBMLMC_SYSTEM_OPENBLAS)
  if(TBMLMC_SYSTEM_OPENBLAS)
    set(TBMLMC_LAPACK_DEFINITIONS TBMLMC_OPENBLAS)
  endif()
else()
  message(FATAL_ERROR "TBMLMC_LAPACK is '${TBMLMC_LAPACK}'; use system or scipy-openblas.")
endif()
