hotlu_layer(hotlu_qr USES hotlu_factors SOURCES factorization.cpp reflectors.cpp)
