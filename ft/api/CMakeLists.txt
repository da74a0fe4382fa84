hotlu_layer(hotlu_api USES hotlu_lu SOURCES c_api.cpp c_types.cpp settings.cpp solver.cpp)
target_compile_definitions(hotlu_api PRIVATE HOTLU_VERSION="${PROJECT_VERSION}")
