# The core, once for each vector level. admm_core::core is the best one that runs here.
foreach(folder runtime linalg prox regression qp conic nlp splitting decomposition)
  file(GLOB_RECURSE own CONFIGURE_DEPENDS ${folder}/*.cpp)
  string(REPLACE runtime linalg group ${folder})  # these two are too small to be worth a unit
  string(REPLACE decomposition splitting group ${group})
  set_source_files_properties(${own} PROPERTIES UNITY_GROUP ${group})
  list(APPEND sources ${own})
endforeach()
file(GLOB_RECURSE own CONFIGURE_DEPENDS regression/linear/*.cpp)
set_source_files_properties(${own} PROPERTIES UNITY_GROUP linear)

foreach(level IN LISTS levels)
  add_library(core_${level} STATIC ${sources})
  target_include_directories(core_${level} PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
  target_link_libraries(core_${level} PUBLIC Eigen3::Eigen Threads::Threads)
  target_compile_options(core_${level} PUBLIC ${flags_${level}})
  target_compile_definitions(core_${level} PUBLIC EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
  # Parsing and instantiating Eigen is most of the time, so each group is one translation unit.
  # -DCMAKE_UNITY_BUILD=OFF makes the rebuild after an edit quicker.
  if(NOT DEFINED CMAKE_UNITY_BUILD)
    set_target_properties(core_${level} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  endif()
  if(level STREQUAL "${quick_level}")
    target_compile_options(core_${level} PRIVATE $<$<CONFIG:Release>:-O2>)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC's own AVX-512 headers set this off.
    target_compile_options(core_${level} PUBLIC -Wno-maybe-uninitialized -Wno-uninitialized)
  endif()
  if(MSVC)
    target_compile_options(core_${level} PUBLIC /utf-8 /bigobj)
  else()
    # The kernels write a * b + c and rely on the compiler to fuse it.
    target_compile_options(core_${level} PRIVATE -Wall -Wextra -ffp-contract=fast -fno-math-errno)
  endif()
endforeach()
add_library(admm_core::core ALIAS core_${host_level})
