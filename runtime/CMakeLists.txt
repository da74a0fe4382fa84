hotlu_layer(hotlu_runtime
  SOURCES buffer.cpp calibration.cpp engine.cpp mpi_hooks.cpp peers.cpp placement.cpp refusal.cpp
          resources.cpp scratch_file.cpp startup.cpp trace.cpp transport.cpp watched_process.cpp
          workers.cpp
  USES PkgConfig::HOTLU_STARPU PkgConfig::HOTLU_HWLOC MPI::MPI_CXX Threads::Threads)
