hotlu_test(ft_test USES hotlu
           SOURCES api/settings_test.cpp coding/reed_solomon_test.cpp matrix/kept_piece_test.cpp
                   membership/stuck_watch_test.cpp plan/next_plan_test.cpp session/courier_test.cpp)
