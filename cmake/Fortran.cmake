# Sets HOTLU_BUILD_FORTRAN if the module is to be compiled. Its source is installed in any case.
include(CheckLanguage)
include(CheckSourceCompiles)

# Each source uses only the modules of the sources before it.
set(HOTLU_FORTRAN_SOURCES hotlu_c.f90 hotlu_results.f90 hotlu_arrays.f90 hotlu.f90)

option(HOTLU_FORTRAN "Build the Fortran module, if there is a Fortran compiler" ON)
# A project that includes ours decides for itself whether it speaks Fortran.
if(HOTLU_FORTRAN AND PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_Fortran_COMPILER)
    unset(CMAKE_Fortran_COMPILER CACHE)  # A compiler may have been installed since the last run.
  endif()
  check_language(Fortran)
  if(CMAKE_Fortran_COMPILER)
    enable_language(Fortran)
  endif()
endif()
set(HOTLU_BUILD_FORTRAN OFF)
if(HOTLU_FORTRAN AND CMAKE_Fortran_COMPILER_LOADED)
  # An old compiler must not stop the build of the rest.
  check_source_compiles(Fortran [[
      subroutine s(a)
        type(*), optional :: a(..)
        print *, is_contiguous(a)
      end subroutine
      end]] HOTLU_HAS_FORTRAN_2018 SRC_EXT f90)
  set(HOTLU_BUILD_FORTRAN ${HOTLU_HAS_FORTRAN_2018})
endif()

function(hotlu_configure_fortran target)
  if(CMAKE_Fortran_COMPILER_ID STREQUAL GNU)
    target_compile_options(${target} PRIVATE -std=f2018 -Wall -Wextra -ffree-line-length-100
                           $<$<BOOL:${HOTLU_WERROR}>:-Werror>)
  endif()
endfunction()
