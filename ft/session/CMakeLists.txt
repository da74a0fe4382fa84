hotlu_layer(hotlu_session USES hotlu_injection
            SOURCES calls.cpp engine_session.cpp event_emitter.cpp event_thread.cpp
                    rank_leaving.cpp rank_protocol.cpp session.cpp wire.cpp)
