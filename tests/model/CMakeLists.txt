hotlu_test(model_test
  SOURCES chart_test.cpp command_test.cpp equations_test.cpp monte_carlo_test.cpp
          planner_test.cpp run_state_test.cpp together_test.cpp
  USES hotlu_model hotlu_test_support)
