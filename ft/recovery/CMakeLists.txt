hotlu_layer(hotlu_recovery USES hotlu_plan SOURCES restorer.cpp sum_chain.cpp)
