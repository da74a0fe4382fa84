hotlu_layer(hotlu_job USES hotlu_cholesky hotlu_lu hotlu_qr hotlu_product
            SOURCES checkpoints.cpp folder_uses.cpp handover.cpp job.cpp request_steps.cpp
                    state.cpp)
