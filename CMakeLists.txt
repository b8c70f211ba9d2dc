cmake_minimum_required(VERSION 3.18...4.0)
project(hsreg LANGUAGES CXX)

option(HSREG_WERROR "Treat compiler warnings as errors" OFF)
option(HSREG_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
set(default_cores baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT MSVC)
  list(APPEND default_cores avx2)
endif()
set(HSREG_CORES "${default_cores}" CACHE STRING "Builds of the core: baseline, avx2 or both")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Threads REQUIRED)
# pybind11 and Eigen come from PyPI, which puts their CMake files beside the Python packages.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "import sys; print(';'.join(f'{p}/cmeel.prefix;{p}/pybind11' for p in sys.path if p))"
  OUTPUT_VARIABLE python_prefixes OUTPUT_STRIP_TRAILING_WHITESPACE)
list(APPEND CMAKE_PREFIX_PATH ${python_prefixes})
find_package(pybind11 CONFIG REQUIRED)
find_package(Eigen3 3.4 CONFIG REQUIRED)

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu/cpu.cpp)
install(TARGETS _cpu DESTINATION hsreg)

file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
foreach(core IN LISTS HSREG_CORES)
  set(target _core_${core})
  pybind11_add_module(${target} NO_EXTRAS ${bindings})
  target_include_directories(${target} PRIVATE cpp/include)
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_definitions(${target} PRIVATE HSREG_MODULE=${target} EIGEN_DONT_PARALLELIZE)
  if(NOT MSVC)
    # -fopenmp-simd honours the simd pragmas and links no OpenMP runtime.
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -fopenmp-simd -fno-math-errno)
  endif()
  if(core STREQUAL "avx2")
    target_compile_options(${target} PRIVATE -mavx2 -mfma)
  endif()
  if(HSREG_WERROR)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
  if(HSREG_SANITIZE)
    set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_options(${target} PRIVATE ${sanitizers} -O1 -g1 -UNDEBUG)
    target_link_options(${target} PRIVATE ${sanitizers})
  endif()
  install(TARGETS ${target} DESTINATION hsreg)
endforeach()
