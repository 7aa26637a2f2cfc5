# The core, once for each vector level. admm_core::core is the best one that runs here.
file(GLOB sources CONFIGURE_DEPENDS linalg/*.cpp prox/*.cpp engines/*.cpp)

foreach(level IN LISTS levels)
  add_library(core_${level} STATIC ${sources})
  target_include_directories(core_${level} PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
  target_link_libraries(core_${level} PUBLIC Eigen3::Eigen Threads::Threads)
  target_compile_options(core_${level} PUBLIC ${flags_${level}})
  target_compile_definitions(core_${level} PUBLIC EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
  if(MSVC)
    target_compile_options(core_${level} PUBLIC /utf-8 /bigobj)
  else()
    # The kernels write a * b + c and rely on the compiler to fuse it.
    target_compile_options(core_${level} PRIVATE -Wall -Wextra -ffp-contract=fast -fno-math-errno)
  endif()
endforeach()
add_library(admm_core::core ALIAS core_${host_level})
