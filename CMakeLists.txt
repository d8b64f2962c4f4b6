cmake_minimum_required(VERSION 3.22)

# Cargo.toml holds the one copy of the version.
file(STRINGS Cargo.toml version_line REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS Cargo.toml)

# Cargo does the compiling, so a parent project keeps exactly the languages that it chose.
project(Arcline VERSION ${version} DESCRIPTION "Smooth unconstrained minimization" LANGUAGES NONE)
if(PROJECT_IS_TOP_LEVEL)
  enable_language(C)
  option(ARCLINE_TESTS "Build the examples and the tests, which needs a Fortran compiler" OFF)
endif()

include(cmake/Cargo.cmake)
include(cmake/Install.cmake)

include(cmake/ArclineTargets.cmake)
if(PROJECT_IS_TOP_LEVEL AND ARCLINE_TESTS)
  enable_language(Fortran)
  enable_testing()
  include(cmake/Testing.cmake)
endif()
_arcline_add_c_targets("${shared_library}" "${soname}" "${static_library}" "${PROJECT_SOURCE_DIR}/include"
                       "${system_libraries}")
add_dependencies(Arcline::arcline arcline_cargo)
add_dependencies(Arcline::static arcline_cargo)
_arcline_add_fortran_target("${PROJECT_SOURCE_DIR}/fortran")

if(PROJECT_IS_TOP_LEVEL AND ARCLINE_TESTS)
  set(directories examples/fortran ffi-tests/fortran ffi-tests/install)
  if(NOT ARCLINE_FORTRAN_ONLY)
    list(APPEND directories examples/c examples/mpi ffi-tests/c ffi-tests/header ffi-tests/mpi cutest)
  endif()
  foreach(directory IN LISTS directories)
    if(EXISTS "${PROJECT_SOURCE_DIR}/${directory}/CMakeLists.txt")
      add_subdirectory(${directory})
    endif()
  endforeach()
endif()
