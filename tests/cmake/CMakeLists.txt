add_test(NAME Build.RefusesAnIncludeThatPointsUp
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/layers_test ${CMAKE_COMMAND} ${CMAKE_GENERATOR})
add_test(NAME Build.RefusesAnUnsupportedScalarType
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/scalars_test ${CMAKE_CXX_COMPILER}
                 "-I$<JOIN:$<TARGET_PROPERTY:MPI::MPI_CXX,INTERFACE_INCLUDE_DIRECTORIES>,;-I>"
         COMMAND_EXPAND_LISTS)
# grep ends with 1 if it has read all folders and found nothing.
add_test(NAME Build.GenericLayersNameNoAlgorithm WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}/ft
         COMMAND sh -c "grep -rnE '[Pp]ivot|\\b(L|U|LU|[lu]_[a-z]+)\\b' plan recovery schedule session; test $? = 1")
