cmake_minimum_required(VERSION 3.20)
project(controller LANGUAGES C)

find_package(admm_core 0.1 REQUIRED)
add_executable(controller main.c)
target_link_libraries(controller PRIVATE admm_core::admm_core)
