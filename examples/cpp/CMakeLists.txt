cmake_minimum_required(VERSION 3.20)
project(example LANGUAGES CXX)

find_package(admm_core 0.1 REQUIRED)
add_executable(example main.cpp)
target_link_libraries(example PRIVATE admm_core::admm_core)
