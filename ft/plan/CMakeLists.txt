hotlu_layer(hotlu_plan USES hotlu_membership
            SOURCES domains.cpp joining.cpp leavers.cpp matrix_plan.cpp next_matrix_plan.cpp
                    next_plan.cpp plan_text.cpp restore_batches.cpp)
