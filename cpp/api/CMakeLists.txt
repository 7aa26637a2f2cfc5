# The library that outside C++ projects link to. It is shared, so that its Eigen stays hidden:
# Eigen's templates differ between vector levels, and a static link would mix them with the user's.
include(CMakePackageConfigHelpers)
include(GenerateExportHeader)
include(GNUInstallDirs)

set(core admm_core::core)
if(SKBUILD)
  set(core core_${least_level})  # a wheel runs on any CPU
  set(CMAKE_INSTALL_LIBDIR admm_core/lib)
  set(CMAKE_INSTALL_BINDIR admm_core/lib)
  set(CMAKE_INSTALL_DOCDIR admm_core/lib)
  set(CMAKE_INSTALL_INCLUDEDIR admm_core/include/admm_core)
endif()

add_library(admm_core SHARED admm_core.cpp)
add_library(admm_core::admm_core ALIAS admm_core)
generate_export_header(admm_core EXPORT_FILE_NAME admm_core_export.hpp)
target_link_libraries(admm_core PRIVATE ${core})
target_compile_features(admm_core PUBLIC cxx_std_17)
target_include_directories(admm_core PUBLIC
    "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR};${CMAKE_CURRENT_BINARY_DIR}>"
    "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  target_link_options(admm_core PRIVATE "LINKER:--exclude-libs,ALL" "LINKER:-Bsymbolic")
endif()

set(component COMPONENT cpp)
set(config "${CMAKE_INSTALL_LIBDIR}/cmake/admm_core")
set(version_file "${CMAKE_CURRENT_BINARY_DIR}/admm_core-config-version.cmake")
write_basic_package_version_file("${version_file}" COMPATIBILITY AnyNewerVersion)
install(TARGETS admm_core EXPORT admm_core LIBRARY ${component} RUNTIME ${component} ARCHIVE ${component})
install(EXPORT admm_core FILE admm_core-config.cmake NAMESPACE admm_core:: DESTINATION "${config}" ${component})
install(FILES "${version_file}" DESTINATION "${config}" ${component})
install(FILES admm_core.hpp "${CMAKE_CURRENT_BINARY_DIR}/admm_core_export.hpp" TYPE INCLUDE ${component})
install(FILES ../../LICENSE ../../NOTICE TYPE DOC ${component})
