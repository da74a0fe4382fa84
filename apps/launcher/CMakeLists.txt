hotlu_library(hotlu_launcher
  SOURCES devices.cpp supervisor.cpp hosts.cpp job.cpp rank_monitor.cpp launch.cpp layout.cpp machine.cpp
          rank_messages.cpp mpirun.cpp noise.cpp rank_environment.cpp job_tracker.cpp slurm.cpp verdict.cpp
  USES hotlu PkgConfig::HOTLU_HWLOC fmt::fmt)
target_compile_definitions(hotlu_launcher PUBLIC HOTLU_OPEN_MPI_MAJOR=${HOTLU_OPEN_MPI_MAJOR})
