hotlu_test(ft_test USES hotlu
           SOURCES api/settings_test.cpp coding/reed_solomon_test.cpp matrix/kept_piece_test.cpp
                   membership/pace_watch_test.cpp membership/stuck_watch_test.cpp
                   plan/domains_test.cpp plan/next_plan_test.cpp session/courier_test.cpp)
# The model's rules for losses, without the libraries that the rest of the model needs.
set(model ${PROJECT_SOURCE_DIR}/apps/model)
target_sources(ft_test PRIVATE ${model}/mending.cpp ${model}/run_state.cpp ${model}/slot_assignment.cpp)
