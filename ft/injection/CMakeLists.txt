hotlu_layer(hotlu_injection USES hotlu_schedule SOURCES fault.cpp injector.cpp)
