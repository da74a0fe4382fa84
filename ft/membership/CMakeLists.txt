hotlu_layer(hotlu_membership USES hotlu_coding
            SOURCES agreement.cpp failure_detector.cpp member_tree.cpp pace_watch.cpp
                    progress_tree.cpp stuck_watch.cpp)
