# Allocations are counted by wrapping malloc, which needs a GNU-style linker.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  add_executable(test_no_allocation test_no_allocation.cpp)
  target_link_libraries(test_no_allocation PRIVATE admm_core::core)
  target_link_options(test_no_allocation PRIVATE "LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc")
  add_test(NAME no_allocation COMMAND test_no_allocation)
endif()

foreach(level ${least_level} ${host_level})
  if(NOT TARGET test_linalg_${level})
    add_executable(test_linalg_${level} test_linalg.cpp)
    target_link_libraries(test_linalg_${level} PRIVATE core_${level})
    add_test(NAME linalg_${level} COMMAND test_linalg_${level})
  endif()
endforeach()

add_executable(test_sparse_factor test_sparse_factor.cpp)
target_link_libraries(test_sparse_factor PRIVATE admm_core::core)
add_test(NAME sparse_factor COMMAND test_sparse_factor)

add_executable(fuzz_mps fuzz_mps.cpp)
target_link_libraries(fuzz_mps PRIVATE admm_core::core)
add_test(NAME fuzz_mps COMMAND fuzz_mps 50000)

add_executable(test_api test_api.cpp)
target_link_libraries(test_api PRIVATE admm_core::admm_core Eigen3::Eigen)
target_include_directories(test_api PRIVATE ../../cpp)
add_test(NAME api COMMAND test_api)

# An outside project finds the installed package.
if(NOT ADMM_CORE_SANITIZE)
  set(prefix "${CMAKE_CURRENT_BINARY_DIR}/installed")
  add_test(NAME install COMMAND "${CMAKE_COMMAND}" --install "${PROJECT_BINARY_DIR}" --component cpp --prefix "${prefix}")
  add_test(NAME example COMMAND "${CMAKE_CTEST_COMMAND}"
           --build-and-test "${PROJECT_SOURCE_DIR}/examples/cpp" example
           --build-generator "${CMAKE_GENERATOR}" --build-makeprogram "${CMAKE_MAKE_PROGRAM}"
           --build-options "-DCMAKE_PREFIX_PATH=${prefix}" --test-command example)
  set_tests_properties(install PROPERTIES FIXTURES_SETUP package)
  set_tests_properties(example PROPERTIES FIXTURES_REQUIRED package)
endif()
