# The module needs no MPI for Fortran, but a program does.
find_package(MPI QUIET COMPONENTS Fortran)
if(NOT MPI_Fortran_HAVE_F90_MODULE)
  return()
endif()

# The launcher's status is that of the first rank to fail. The count of failures shows that a kill
# struck, and ctest ignores the status once it looks at the output, so a shell joins the two.
function(fortran_test name target ranks expected)
  add_test(NAME fortran.${name} COMMAND sh -c [[out=$("$@") && echo "$out" && echo "$out" | grep -q "$0"]]
           ${expected} $<TARGET_FILE:hotlu_cli> launch -np ${ranks} -- $<TARGET_FILE:${target}> ${ARGN})
  set_tests_properties(fortran.${name} PROPERTIES LABELS job TIMEOUT 300)
endfunction()

add_executable(fortran_test module_test.f90)
hotlu_configure_fortran(fortran_test)
set_target_properties(fortran_test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_link_libraries(fortran_test PRIVATE hotlu::fortran MPI::MPI_Fortran)
add_dependencies(job_tests fortran_test)
foreach(case complex_through_a_kill culprit_and_notice damaged_message forms_of_arrays mistakes
             other_methods single_precision stuck_worker suspended_and_transposed)
  fortran_test(${case} fortran_test 7 "^passed" ${case})
endforeach()
set(sick "LD_PRELOAD=$<TARGET_FILE:wrong_node>;WRONG_RANK=1;WRONG_CALL=3")
set_tests_properties(fortran.damaged_message PROPERTIES
                     ENVIRONMENT "${sick};WRONG_ROUTINES=send;WRONG_PEER=0")
set_tests_properties(fortran.stuck_worker PROPERTIES
                     ENVIRONMENT "${sick};WRONG_HOLDS=sleep;HOTLU_STUCK_TIMEOUT=1")

if(TARGET beside_pdgesv)
  add_dependencies(job_tests beside_pdgesv)
  fortran_test(beside_pdgesv beside_pdgesv 6 "^failures 0,")
  fortran_test(beside_pdgesv_through_a_kill beside_pdgesv 7 "^failures 1," kill:rank=0,step=3)

  add_executable(fortran_pgesv_test pgesv_test.f90)
  hotlu_configure_fortran(fortran_pgesv_test)
  set_target_properties(fortran_pgesv_test PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_link_libraries(fortran_pgesv_test
                        PRIVATE hotlu::fortran PkgConfig::SCALAPACK MPI::MPI_Fortran)
  add_dependencies(job_tests fortran_pgesv_test)
  fortran_test(pgesv fortran_pgesv_test 4 "^passed")
endif()
