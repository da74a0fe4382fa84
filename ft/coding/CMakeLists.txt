hotlu_layer(hotlu_coding USES hotlu_codelets
            SOURCES column_mix.cpp group_code.cpp reed_solomon.cpp weights.cpp)
