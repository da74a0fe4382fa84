hotlu_test(jobs_test LABEL job
           SOURCES accuracy_test.cpp bad_input_test.cpp every_step_test.cpp failures_test.cpp hard_systems_test.cpp
                   hpl_test.cpp job.cpp
                   starting_test.cpp systems.cpp tuning_test.cpp
           USES formats_support hotlu_hpl hotlu_test_support hotlu_trace PkgConfig::HOTLU_OPENBLAS)
add_dependencies(jobs_test hotlu_cli)
