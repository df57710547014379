# Installs the core for find_package(tbmlmc).

include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/tbmlmc)

install(TARGETS tbmlmc EXPORT tbmlmcTargets)
install(DIRECTORY cpp/include/ TYPE INCLUDE)
install(EXPORT tbmlmcTargets NAMESPACE tbmlmc:: DESTINATION ${config_dir})
configure_file(cmake/tbmlmcConfig.cmake.in tbmlmcConfig.cmake @ONLY)
write_basic_package_version_file(tbmlmcConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES
  ${PROJECT_BINARY_DIR}/tbmlmcConfig.cmake
  ${PROJECT_BINARY_DIR}/tbmlmcConfigVersion.cmake
  DESTINATION ${config_dir})
