find_package(benchmark REQUIRED)
add_executable(core_bench kernels.cpp lasso.cpp linear.cpp nlp.cpp programs.cpp splitting.cpp)
target_link_libraries(core_bench PRIVATE admm_core::core admm_core::admm_core benchmark::benchmark_main)
