hotlu_test(ft_test SOURCES planner_test.cpp settings_test.cpp vault_code_test.cpp USES hotlu)
