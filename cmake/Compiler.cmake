# Turns away a compiler that would only fail later, with pages of template errors.

set(TBMLMC_COMPILER "${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
set(oldest_GNU 11)
set(oldest_Clang 14)
set(oldest "${oldest_${CMAKE_CXX_COMPILER_ID}}")
# The leading space keeps CMake from wrapping the line.
if(MSVC)
  message(FATAL_ERROR
    " tbmlmc needs g++ or clang++ for their vector types, but CXX is ${CMAKE_CXX_COMPILER}: set CXX to one of those.")
elseif(oldest AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS oldest)
  message(FATAL_ERROR
    " tbmlmc needs ${CMAKE_CXX_COMPILER_ID} ${oldest} or newer, but CXX is ${TBMLMC_COMPILER}: set CXX to a newer one.")
endif()

add_compile_options(-Wall -Wextra)
if(CMAKE_UNITY_BUILD AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC takes the sources of a unity build for headers, where anonymous namespaces would be wrong.
  add_compile_options(-Wno-subobject-linkage)
endif()
if(WIN32)
  add_compile_definitions(NOMINMAX _CRT_SECURE_NO_WARNINGS)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC cannot align Windows' stack for vectors of over 16 bytes, but spills them as if it could.
    add_compile_options(-Wa,-muse-unaligned-vector-move)
  else()
    # Microsoft's runtime lacks the test for instruction sets, and complex products.
    add_link_options(--rtlib=compiler-rt)
  endif()
endif()
if(TBMLMC_SANITIZE)
  add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
    -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()
