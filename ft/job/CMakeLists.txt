hotlu_layer(hotlu_job USES hotlu_lu hotlu_product SOURCES job.cpp request_steps.cpp state.cpp)
