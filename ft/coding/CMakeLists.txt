hotlu_layer(hotlu_coding USES hotlu_codelets SOURCES group_code.cpp reed_solomon.cpp weights.cpp)
