# These need clang's libFuzzer, so only tests/fuzz/run builds them.
hotlu_library(fuzz_checks SOURCES checks.cpp USES formats_support)
set_target_properties(fuzz_checks PROPERTIES EXCLUDE_FROM_ALL ON)

foreach(parser matrix_market npy dense_text octave_text hpl_dat)
  add_executable(fuzz_${parser} EXCLUDE_FROM_ALL ${parser}.cpp)
  hotlu_configure(fuzz_${parser})
  target_link_libraries(fuzz_${parser} PRIVATE fuzz_checks)
  target_link_options(fuzz_${parser} PRIVATE -fsanitize=fuzzer)
endforeach()
