cmake_minimum_required(VERSION 3.18...4.0)
project(fishmark LANGUAGES CXX)

option(FISHMARK_WERROR "Treat compiler warnings as errors" OFF)
option(FISHMARK_ALL_LEVELS "Build for every processor, and not only for this one" OFF)
option(FISHMARK_SANITIZE "Build the portable core alone, with sanitizers and assertions" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)
# Without the suffix, CMake would take a system Eigen in place of the build requirement.
find_package(Eigen3 3.4 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)

# Eigen picks its instructions at compile time, so the core is built once for each level.
# pybind11_add_module hides the symbols, which keeps the builds from sharing inline functions.
function(add_core level)
  set(target _${level})
  pybind11_add_module(${target} NO_EXTRAS cpp/bindings/module.cpp)
  target_include_directories(${target} PRIVATE cpp)
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_definitions(${target} PRIVATE FISHMARK_MODULE=${target})
  target_compile_options(${target} PRIVATE ${ARGN})
  if(MSVC)
    target_compile_options(${target} PRIVATE /W3 /permissive- /utf-8 /bigobj
                           $<$<BOOL:${FISHMARK_WERROR}>:/WX>)
  else()
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -fno-math-errno
                           -ffp-contract=fast $<$<BOOL:${FISHMARK_WERROR}>:-Werror>)
  endif()
  install(TARGETS ${target} LIBRARY DESTINATION fishmark/_core)
endfunction()

if(FISHMARK_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_core(portable ${sanitizers} -O1 -g1 -fno-omit-frame-pointer -UNDEBUG -D_GLIBCXX_ASSERTIONS)
  target_link_options(_portable PRIVATE ${sanitizers})
  return()
endif()

add_core(portable)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !(defined(_M_X64) && !defined(_M_ARM64EC))
  #error
  #endif
  int main() {}" FISHMARK_X86_64)
if(NOT FISHMARK_X86_64)
  return()
endif()

if(MSVC)
  set(flags_avx2 /arch:AVX2)
  set(flags_avx512 /arch:AVX512)
else()
  set(flags_avx2 -mavx2 -mfma)
  set(flags_avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
endif()

# Two levels compile side by side on two cores, so a build for this machine takes only its best.
set(levels avx2 avx512)
if(NOT (FISHMARK_ALL_LEVELS OR MSVC OR CMAKE_CROSSCOMPILING))
  include(CheckCXXSourceRuns)
  check_cxx_source_runs("int main() { return !__builtin_cpu_supports(\"avx512vl\"); }"
                        FISHMARK_RUNS_AVX512)
  if(FISHMARK_RUNS_AVX512)
    set(levels avx512)
  else()
    set(levels avx2)
  endif()
endif()
foreach(level IN LISTS levels)
  add_core(${level} ${flags_${level}})
endforeach()
