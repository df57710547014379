foreach(topic dense inertia)
  add_executable(bench_${topic} bench_${topic}.cpp)
  target_link_libraries(bench_${topic} PRIVATE tbmlmc::tbmlmc ${TBMLMC_LAPACK_LIBRARIES})
  target_compile_definitions(bench_${topic} PRIVATE ${TBMLMC_LAPACK_DEFINITIONS})
  target_include_directories(bench_${topic} PRIVATE
    ${PROJECT_SOURCE_DIR}/cpp/src ${PROJECT_SOURCE_DIR}/tests/cpp)
endforeach()
