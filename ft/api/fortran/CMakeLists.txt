add_library(hotlu_fortran STATIC ${HOTLU_FORTRAN_SOURCES})
add_library(hotlu::fortran ALIAS hotlu_fortran)
hotlu_configure_fortran(hotlu_fortran)
set_target_properties(hotlu_fortran PROPERTIES POSITION_INDEPENDENT_CODE ON
                      Fortran_MODULE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/modules)
target_include_directories(hotlu_fortran INTERFACE ${CMAKE_CURRENT_BINARY_DIR}/modules)
target_link_libraries(hotlu_fortran PUBLIC hotlu)
