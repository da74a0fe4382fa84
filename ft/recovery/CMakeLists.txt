hotlu_layer(hotlu_recovery USES hotlu_membership
            SOURCES next_plan.cpp plan.cpp plan_text.cpp restorer.cpp sum_chain.cpp)
