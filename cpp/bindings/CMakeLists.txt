find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
file(GLOB sources CONFIGURE_DEPENDS *.cpp)

foreach(level IN LISTS levels)
  set(module _core_${level})
  pybind11_add_module(${module} NO_EXTRAS ${sources})
  # One translation unit: parsing pybind11 is most of the time.
  if(NOT DEFINED CMAKE_UNITY_BUILD)
    set_target_properties(${module} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
  target_compile_definitions(${module} PRIVATE ADMM_CORE_MODULE=${module})
  target_link_libraries(${module} PRIVATE core_${level})
  if(level STREQUAL "${quick_level}")
    target_compile_options(${module} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    # Otherwise a standard template compiled for one level could be bound by another.
    target_link_options(${module} PRIVATE "LINKER:--exclude-libs,ALL" "LINKER:-Bsymbolic")
  endif()
  install(TARGETS ${module} LIBRARY DESTINATION admm_core)
endforeach()

# The stubs are read from the built extension, so it has to load in this interpreter.
if(SKBUILD AND NOT CMAKE_CROSSCOMPILING AND NOT ADMM_CORE_SANITIZE)
  set(script "${PROJECT_SOURCE_DIR}/tools/make_stubs.py")
  set(stubs "${CMAKE_CURRENT_BINARY_DIR}/_core.pyi")
  add_custom_command(
    OUTPUT "${stubs}"
    COMMAND Python::Interpreter "${script}" --extension $<TARGET_FILE:_core_${least_level}> --output "${stubs}"
    DEPENDS _core_${least_level} "${script}"
    VERBATIM)
  add_custom_target(stubs ALL DEPENDS "${stubs}")
  install(FILES "${stubs}" DESTINATION admm_core)
endif()

# Eigen is compiled into the extensions, and its licence asks that its source be available.
get_target_property(eigen_headers Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
install(DIRECTORY "${eigen_headers}/Eigen" DESTINATION admm_core/include)
install(FILES "${PROJECT_SOURCE_DIR}/NOTICE" DESTINATION admm_core/include)
