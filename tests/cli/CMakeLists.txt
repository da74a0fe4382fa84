hotlu_test(cli_test
           SOURCES command_line_test.cpp event_log_test.cpp files_test.cpp hpl_test.cpp
                   observer_test.cpp report_test.cpp trace_test.cpp tuning_test.cpp
           USES hotlu_cli_parts hotlu_test_support)
