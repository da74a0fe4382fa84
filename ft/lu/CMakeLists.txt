hotlu_layer(hotlu_lu USES hotlu_factors SOURCES factorization.cpp inspection.cpp lu.cpp)
