hotlu_library(hotlu_launcher
  SOURCES guard.cpp hosts.cpp job.cpp keeper.cpp launch.cpp layout.cpp machine.cpp marks.cpp
          noise.cpp origin.cpp referee.cpp slurm.cpp verdict.cpp
  USES hotlu PkgConfig::HOTLU_HWLOC fmt::fmt)
