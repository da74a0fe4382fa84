hotlu_library(hotlu_launcher
  SOURCES hosts.cpp job.cpp job_tracker.cpp launch.cpp layout.cpp machine.cpp mpirun.cpp slurm.cpp
          rank_environment.cpp rank_messages.cpp rank_monitor.cpp shell.cpp supervisor.cpp
          verdict.cpp
  USES hotlu hotlu_formats PkgConfig::HOTLU_HWLOC fmt::fmt ${CMAKE_DL_LIBS})
target_compile_definitions(hotlu_launcher PUBLIC HOTLU_OPEN_MPI_MAJOR=${HOTLU_OPEN_MPI_MAJOR})
set_source_files_properties(mpirun.cpp PROPERTIES
                            COMPILE_DEFINITIONS HOTLU_MPI_LIBRARY="${MPI_mpi_LIBRARY}")
