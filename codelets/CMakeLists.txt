hotlu_layer(hotlu_codelets SOURCES codelets.cpp local_lu.cpp local_matrix.cpp
            USES hotlu_kernels hotlu_runtime)
