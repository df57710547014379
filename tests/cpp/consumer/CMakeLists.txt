# A project of its own, which checks the installed library.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)
find_package(tbmlmc REQUIRED)
add_executable(consumer ../test_idos.cpp)
target_link_libraries(consumer PRIVATE tbmlmc::tbmlmc)
