hotlu_layer(hotlu_schedule USES hotlu_recovery
            SOURCES exchange.cpp matrix_protocol.cpp panel_log.cpp schedule.cpp steps.cpp)
