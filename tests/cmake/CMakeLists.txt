add_test(NAME Build.RefusesAnIncludeThatPointsUp
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/layers_test ${CMAKE_COMMAND} ${CMAKE_GENERATOR})
add_test(NAME Build.RefusesAnUnsupportedScalarType
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/scalars_test ${CMAKE_CXX_COMPILER}
                 "-I$<JOIN:$<TARGET_PROPERTY:MPI::MPI_CXX,INTERFACE_INCLUDE_DIRECTORIES>,;-I>"
         COMMAND_EXPAND_LISTS)
