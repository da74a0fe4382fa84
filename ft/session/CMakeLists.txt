hotlu_layer(hotlu_session USES hotlu_schedule
            SOURCES calls.cpp courier.cpp courier_damage.cpp engine_session.cpp event_emitter.cpp
                    event_thread.cpp health.cpp rank_protocol.cpp route.cpp session.cpp trial.cpp
                    wire.cpp)
