hotlu_test(hosts_test SOURCES cluster.cpp hosts_test.cpp USES hotlu_launcher hotlu_test_support
           LABEL job)
add_dependencies(hosts_test launcher_mock)
