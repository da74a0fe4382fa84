hotlu_layer(hotlu_solve USES hotlu_checkpoint
            SOURCES condition.cpp factor_stages.cpp least_squares.cpp linear_system.cpp
                    refinement.cpp saved_factors.cpp)
