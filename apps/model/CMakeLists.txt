hotlu_library(hotlu_model SOURCES command.cpp equations.cpp USES CLI11::CLI11)
# Optimizing CLI11's templates takes far longer than any command line takes to parse.
set_source_files_properties(command.cpp PROPERTIES COMPILE_OPTIONS -O0)
