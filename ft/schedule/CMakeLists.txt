hotlu_layer(hotlu_schedule USES hotlu_recovery SOURCES exchange.cpp panel_log.cpp schedule.cpp)
