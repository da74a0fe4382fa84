hotlu_layer(hotlu_program USES hotlu_session)
# The layer has only headers, so CMake cannot tell the language.
set_target_properties(hotlu_program PROPERTIES LINKER_LANGUAGE CXX)
