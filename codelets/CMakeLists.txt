hotlu_layer(hotlu_codelets SOURCES codelets.cpp local_matrix.cpp lu_tasks.cpp USES hotlu_kernels hotlu_runtime)
