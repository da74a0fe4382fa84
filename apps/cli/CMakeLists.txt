# The parts that need no Solver, and so have unit tests.
hotlu_library(hotlu_cli_parts
              SOURCES command_line.cpp event_log.cpp files.cpp formatting.cpp observer.cpp
                      shared_lines.cpp
                      rank_arguments.cpp report.cpp
              USES hotlu_formats hotlu_hpl hotlu_launcher hotlu_model hotlu_trace hotlu_tuning
                   CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json)
# Optimizing the templates of CLI11 and nlohmann/json takes far longer than running them.
set_source_files_properties(command_line.cpp event_log.cpp report.cpp
                            PROPERTIES COMPILE_OPTIONS -O0)

add_executable(hotlu_cli hpl_command.cpp interruption.cpp job_launcher.cpp limits.cpp main.cpp
                         multiply_command.cpp rank_signals.cpp operand_files.cpp process_start.cpp
                         rank_runner.cpp solve_command.cpp tune_command.cpp)
set(with_json folder/attendance.cpp folder/folder_commands.cpp folder/folder_rank.cpp
              folder/job_events.cpp folder/job_verdict.cpp session/catalog.cpp
              session/operations.cpp session/server.cpp)
set_source_files_properties(${with_json} PROPERTIES COMPILE_OPTIONS -O0)
target_sources(hotlu_cli PRIVATE ${with_json} folder/folder_launch.cpp folder/folder_watch.cpp
                                 folder/job_command.cpp folder/job_directory.cpp
                                 folder/own_ranks.cpp folder/rank_process.cpp session/channel.cpp
                                 session/function_process.cpp)
hotlu_configure(hotlu_cli)
set_target_properties(hotlu_cli PROPERTIES OUTPUT_NAME hotlu)
target_link_libraries(hotlu_cli PRIVATE hotlu_cli_parts hotlu_ucx hotlu)
