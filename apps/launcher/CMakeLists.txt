hotlu_library(hotlu_launcher
  SOURCES hosts.cpp job.cpp job_tracker.cpp launch.cpp layout.cpp machine.cpp mpirun.cpp slurm.cpp
          rank_environment.cpp rank_messages.cpp rank_monitor.cpp supervisor.cpp verdict.cpp
  USES hotlu hotlu_formats PkgConfig::HOTLU_HWLOC fmt::fmt)
target_compile_definitions(hotlu_launcher PUBLIC HOTLU_OPEN_MPI_MAJOR=${HOTLU_OPEN_MPI_MAJOR})
