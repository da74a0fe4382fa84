hotlu_layer(hotlu_api USES hotlu_injection hotlu_job
            SOURCES c_api.cpp c_scalapack.cpp c_types.cpp descriptors.cpp lu_sizes.cpp memory.cpp
                    settings.cpp solver.cpp solver_impl.cpp)
target_compile_definitions(hotlu_api PRIVATE HOTLU_VERSION="${PROJECT_VERSION}")
target_sources(hotlu_api PRIVATE fortran_entry.cpp)
