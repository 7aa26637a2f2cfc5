# The library that C and C++ programs link to. It is shared, so that its Eigen stays hidden: Eigen's
# templates differ between vector levels, and a static link would mix them with the user's. For the
# same reason it holds only the least level, and loads a better one as a module.
include(CMakePackageConfigHelpers)
include(GenerateExportHeader)
include(GNUInstallDirs)

if(SKBUILD)
  set(CMAKE_INSTALL_LIBDIR admm_core/lib)
  set(CMAKE_INSTALL_BINDIR admm_core/lib)
  set(CMAKE_INSTALL_DOCDIR admm_core/lib)
  set(CMAKE_INSTALL_INCLUDEDIR admm_core/include/admm_core)
endif()
set(component COMPONENT cpp)
set(module_folder "${CMAKE_INSTALL_LIBDIR}")
if(WIN32)
  set(module_folder "${CMAKE_INSTALL_BINDIR}")  # beside the DLL
endif()

add_library(admm_core SHARED library.cpp)
add_library(admm_core::admm_core ALIAS admm_core)
generate_export_header(admm_core EXPORT_FILE_NAME admm_core_export.hpp)
target_link_libraries(admm_core PRIVATE ${CMAKE_DL_LIBS})
target_compile_features(admm_core PUBLIC cxx_std_17)
target_compile_definitions(admm_core PRIVATE
    "ADMM_CORE_MODULE_PREFIX=\"${CMAKE_SHARED_MODULE_PREFIX}admm_core_\""
    "ADMM_CORE_MODULE_SUFFIX=\"${CMAKE_SHARED_MODULE_SUFFIX}\"")
target_include_directories(admm_core PUBLIC
    "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR};${CMAKE_CURRENT_BINARY_DIR}>"
    "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")

file(GLOB level_sources CONFIGURE_DEPENDS level/*.cpp)
foreach(level IN LISTS levels)
  add_library(api_${level} OBJECT ${level_sources})
  target_link_libraries(api_${level} PRIVATE core_${level})
  target_include_directories(api_${level} PRIVATE .)
  target_compile_definitions(api_${level} PRIVATE ADMM_CORE_BUILDING
      "ADMM_CORE_VERSION=\"${PROJECT_VERSION}\"" "ADMM_CORE_LEVEL=\"${level}\"")
  if(NOT DEFINED CMAKE_UNITY_BUILD)
    set_target_properties(api_${level} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
  if(level STREQUAL "${quick_level}")
    target_compile_options(api_${level} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()

  set(binary admm_core)
  if(NOT level STREQUAL least_level)
    set(binary admm_core_${level})
    add_library(${binary} MODULE module.cpp)
    add_dependencies(admm_core ${binary})
    install(TARGETS ${binary} LIBRARY DESTINATION "${module_folder}" ${component})
  endif()
  target_include_directories(${binary} PRIVATE . ..)
  target_compile_definitions(${binary} PRIVATE ADMM_CORE_BUILDING)
  # Only linked: what chooses the level is compiled without any level's instructions.
  target_link_libraries(${binary} PRIVATE api_${level} $<LINK_ONLY:core_${level}>)
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    target_link_options(${binary} PRIVATE "LINKER:--exclude-libs,ALL" "LINKER:-Bsymbolic")
  endif()
endforeach()

set(config "${CMAKE_INSTALL_LIBDIR}/cmake/admm_core")
set(version_file "${CMAKE_CURRENT_BINARY_DIR}/admm_core-config-version.cmake")
write_basic_package_version_file("${version_file}" COMPATIBILITY AnyNewerVersion)
file(RELATIVE_PATH pkg_config_prefix "/${CMAKE_INSTALL_LIBDIR}/pkgconfig" "/")
configure_file(admm_core.pc.in admm_core.pc @ONLY)
install(TARGETS admm_core EXPORT admm_core LIBRARY ${component} RUNTIME ${component} ARCHIVE ${component})
install(EXPORT admm_core FILE admm_core-config.cmake NAMESPACE admm_core:: DESTINATION "${config}" ${component})
install(FILES "${version_file}" DESTINATION "${config}" ${component})
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/admm_core.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig" ${component})
install(FILES admm_core.h admm_core.hpp "${CMAKE_CURRENT_BINARY_DIR}/admm_core_export.hpp" TYPE INCLUDE ${component})
install(FILES ../../LICENSE ../../NOTICE TYPE DOC ${component})
