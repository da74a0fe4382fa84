hotlu_layer(hotlu_cholesky USES hotlu_factors SOURCES factorization.cpp)
