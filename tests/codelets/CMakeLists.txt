hotlu_test(codelets_test SOURCES codelets_test.cpp USES hotlu)
