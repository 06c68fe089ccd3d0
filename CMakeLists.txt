cmake_minimum_required(VERSION 3.18...4.0)
project(fishmark LANGUAGES CXX)

option(FISHMARK_WERROR "Treat compiler warnings as errors" OFF)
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
    target_compile_options(${target} PRIVATE /W3 /utf-8 /bigobj $<$<BOOL:${FISHMARK_WERROR}>:/WX>)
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
if(FISHMARK_X86_64 AND MSVC)
  add_core(avx2 /arch:AVX2)
  add_core(avx512 /arch:AVX512)
elseif(FISHMARK_X86_64)
  add_core(avx2 -mavx2 -mfma)
  add_core(avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
endif()
