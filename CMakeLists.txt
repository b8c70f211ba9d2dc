cmake_minimum_required(VERSION 3.18...4.0)
project(hsreg LANGUAGES CXX)

option(HSREG_WERROR "Turn compiler warnings on, as errors" OFF)
option(HSREG_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(HSREG_TESTS "Build the C++ unit tests, which need doctest" OFF)
option(HSREG_UNITY "Compile many files as one: a quicker full build, a slower rebuild" ON)

# The compiler knows the target, which in a cross build is not this processor.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" HSREG_TARGETS_X86_64)
set(default_cores baseline)
if(HSREG_TARGETS_X86_64 AND NOT MSVC)
  list(APPEND default_cores avx2)
endif()
set(HSREG_CORES "${default_cores}" CACHE STRING "Builds of the kernels: baseline, avx2 or both")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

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

Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
install(TARGETS _cpu DESTINATION hsreg)

add_library(settings INTERFACE)
target_include_directories(settings INTERFACE cpp)
target_link_libraries(settings INTERFACE Eigen3::Eigen Threads::Threads)
# With one alignment, the bindings can allocate and free the vectors of either build.
target_compile_definitions(settings INTERFACE EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE
                           EIGEN_MAX_ALIGN_BYTES=32)
set(core_level "")
set(bindings_level "")
if(NOT MSVC)
  # -fopenmp-simd honours the simd pragmas and links no OpenMP runtime.
  target_compile_options(settings INTERFACE -fopenmp-simd -fno-math-errno)
  # Hot loops are vectorised by Eigen or by pragma, so -O3 would only lengthen the build.
  set(core_level -O2)
  # The bindings only pass values on, and -O1 or -Os takes a third to a half longer to compile.
  set(bindings_level -Og)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC otherwise spends a tenth of its time collecting garbage among Eigen's templates.
  target_compile_options(settings INTERFACE --param=ggc-min-heapsize=1000000)
endif()
if(HSREG_WERROR)
  target_compile_options(settings INTERFACE -Wall -Wextra -Wshadow -Werror)
endif()
if(HSREG_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  # A trap compiles far faster than a report, and AddressSanitizer prints where it happened.
  list(APPEND sanitizers -fsanitize-undefined-trap-on-error)
  # AddressSanitizer guards every access already, and these would check each one four times more.
  list(APPEND sanitizers -fno-sanitize=null,alignment,object-size,pointer-overflow)
  target_compile_options(settings INTERFACE ${sanitizers} -g1 -UNDEBUG)
  target_link_options(settings INTERFACE ${sanitizers})
  set(core_level -O1)
  set(bindings_level -O0)
endif()

add_library(bindings OBJECT cpp/bindings/module.cpp)
target_link_libraries(bindings PRIVATE settings pybind11::headers Python::Module)
target_compile_options(bindings PRIVATE ${bindings_level})

# The kernels are compiled for each instruction set, and everything else once.
file(GLOB kernel_sources CONFIGURE_DEPENDS cpp/hsreg/linalg/*.cpp cpp/hsreg/design/dense.cpp
     cpp/hsreg/design/genotypes.cpp cpp/hsreg/util/random.cpp)
file(GLOB shared_sources CONFIGURE_DEPENDS cpp/hsreg/*/*.cpp)
list(REMOVE_ITEM shared_sources ${kernel_sources})

function(add_core_library name)
  add_library(${name} OBJECT ${ARGN})
  target_link_libraries(${name} PUBLIC settings)
  target_compile_options(${name} PRIVATE ${core_level})
  # As one file, Eigen's templates are instantiated once, which saves a third of the time.
  set_target_properties(${name} PROPERTIES UNITY_BUILD ${HSREG_UNITY} UNITY_BUILD_BATCH_SIZE 0)
endfunction()

add_core_library(shared ${shared_sources})
foreach(core IN LISTS HSREG_CORES)
  add_core_library(${core} ${kernel_sources})
  if(core STREQUAL "avx2")
    target_compile_options(${core} PRIVATE -mavx2 -mfma)
  endif()

  set(module _core_${core})
  # The kernels' objects come first, so that the linker keeps their copies of inline functions.
  Python_add_library(${module} MODULE WITH_SOABI cpp/bindings/entry.cpp $<TARGET_OBJECTS:${core}>
                     $<TARGET_OBJECTS:shared> $<TARGET_OBJECTS:bindings>)
  target_compile_definitions(${module} PRIVATE HSREG_ENTRY=PyInit_${module})
  target_link_libraries(${module} PRIVATE settings)
  install(TARGETS ${module} DESTINATION hsreg)
endforeach()

if(HSREG_TESTS)
  # doctest's header comes from the system or from CMAKE_PREFIX_PATH.
  find_path(DOCTEST_INCLUDE doctest/doctest.h REQUIRED)
  file(GLOB test_sources CONFIGURE_DEPENDS cpp/tests/*.cpp)
  add_library(tests OBJECT EXCLUDE_FROM_ALL ${test_sources})
  target_include_directories(tests SYSTEM PRIVATE ${DOCTEST_INCLUDE})
  target_link_libraries(tests PRIVATE settings)
  target_compile_options(tests PRIVATE -O0)
  set_target_properties(tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  add_custom_target(core_tests)  # which builds and runs them with each build of the kernels
  foreach(core IN LISTS HSREG_CORES)
    add_custom_command(TARGET core_tests POST_BUILD COMMAND tests_${core})
    add_executable(tests_${core} EXCLUDE_FROM_ALL $<TARGET_OBJECTS:${core}> $<TARGET_OBJECTS:shared>
                   $<TARGET_OBJECTS:tests>)
    target_link_libraries(tests_${core} PRIVATE settings)
    add_dependencies(core_tests tests_${core})
  endforeach()
endif()
