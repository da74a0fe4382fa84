hotlu_layer(hotlu_injection USES hotlu_session SOURCES fault.cpp injector.cpp)
