hotlu_test(model_test
  SOURCES chart_test.cpp command_test.cpp equations_test.cpp planner_test.cpp run_test.cpp
          simulator_test.cpp
  USES hotlu_model hotlu_test_support)
