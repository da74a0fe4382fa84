hotlu_library(hotlu_launcher
  SOURCES devices.cpp guard.cpp hosts.cpp job.cpp keeper.cpp launch.cpp layout.cpp machine.cpp
          marks.cpp mpirun.cpp noise.cpp origin.cpp referee.cpp slurm.cpp verdict.cpp
  USES hotlu PkgConfig::HOTLU_HWLOC fmt::fmt)
target_compile_definitions(hotlu_launcher PUBLIC HOTLU_OPEN_MPI_MAJOR=${HOTLU_OPEN_MPI_MAJOR})
