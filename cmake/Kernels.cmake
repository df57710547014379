# Adds the vector kernels to the library, once for each instruction set. The rest of the code is
# built for the oldest CPU of the platform, so that a wheel runs everywhere.

function(add_kernels variant)
  add_library(tbmlmc_${variant} OBJECT cpp/src/simd/kernels.cpp)
  # The kernels for FFTs have no version for AVX-512; see fft_tasks.hpp.
  string(REPLACE avx512 avx2 fft_variant ${variant})
  if(fft_variant STREQUAL variant)
    target_sources(tbmlmc_${variant} PRIVATE cpp/src/simd/fft_kernels.cpp)
  endif()
  set_target_properties(tbmlmc_${variant} PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_include_directories(tbmlmc_${variant} PRIVATE cpp/include)
  target_compile_features(tbmlmc_${variant} PRIVATE cxx_std_20)
  target_compile_definitions(tbmlmc_${variant} PRIVATE TBMLMC_VARIANT=${variant}
    TBMLMC_FFT_VARIANT=${fft_variant})
  target_compile_options(tbmlmc_${variant} PRIVATE -ffp-contract=fast -fno-math-errno ${ARGN})
  target_sources(tbmlmc PRIVATE $<TARGET_OBJECTS:tbmlmc_${variant}>)
endfunction()

# The butterflies need more registers than there are, and this order spills fewer: a gain of 10%.
set_source_files_properties(cpp/src/simd/fft_kernels.cpp PROPERTIES COMPILE_OPTIONS
  "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns;-fsched-pressure>")

add_kernels(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx512f -mavx512dq -mfma)
  target_compile_definitions(tbmlmc PRIVATE TBMLMC_X86_KERNELS)
endif()
