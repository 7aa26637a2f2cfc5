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

enable_language(C)
add_executable(test_c_api test_c_api.c)
set_target_properties(test_c_api PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_link_libraries(test_c_api PRIVATE admm_core::admm_core $<$<NOT:$<BOOL:${MSVC}>>:m>)
add_test(NAME c_api COMMAND test_c_api)

# It replaces glibc's malloc, as a sanitizer does too.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__GLIBC__ cstdlib has_glibc)
if(has_glibc AND NOT ADMM_CORE_SANITIZE)
  add_executable(test_control_loop test_control_loop.cpp)
  set_target_properties(test_control_loop PROPERTIES ENABLE_EXPORTS ON)
  target_link_libraries(test_control_loop PRIVATE admm_core::admm_core Eigen3::Eigen)
  target_compile_options(test_control_loop PRIVATE -O1)
  add_test(NAME control_loop COMMAND test_control_loop)
endif()

# Outside projects find the installed package.
if(NOT ADMM_CORE_SANITIZE)
  set(prefix "${CMAKE_CURRENT_BINARY_DIR}/installed")
  add_test(NAME install COMMAND "${CMAKE_COMMAND}" --install "${PROJECT_BINARY_DIR}" --component cpp --prefix "${prefix}")
  foreach(example cpp/example c/controller)
    get_filename_component(folder ${example} DIRECTORY)
    get_filename_component(program ${example} NAME)
    add_test(NAME example_${folder} COMMAND "${CMAKE_CTEST_COMMAND}"
             --build-and-test "${PROJECT_SOURCE_DIR}/examples/${folder}" example_${folder}
             --build-generator "${CMAKE_GENERATOR}" --build-makeprogram "${CMAKE_MAKE_PROGRAM}"
             --build-options "-DCMAKE_PREFIX_PATH=${prefix}" --test-command ${program})
    set_tests_properties(example_${folder} PROPERTIES FIXTURES_REQUIRED package)
  endforeach()
  set_tests_properties(install PROPERTIES FIXTURES_SETUP package)
endif()
