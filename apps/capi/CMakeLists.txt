target_sources(hotlu PRIVATE capi.cpp translate.cpp)
set_source_files_properties(capi.cpp TARGET_DIRECTORY hotlu PROPERTIES
                            COMPILE_DEFINITIONS HOTLU_CAPI_VERSION="${PROJECT_VERSION}")
