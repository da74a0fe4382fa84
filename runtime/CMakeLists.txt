hotlu_layer(hotlu_runtime
  SOURCES buffer.cpp calibration.cpp engine.cpp frame.cpp mpi_hooks.cpp peers.cpp placement.cpp
          refusal.cpp resources.cpp scratch_file.cpp startup.cpp trace.cpp transport.cpp tripled.cpp
          watched_process.cpp workers.cpp
  USES hotlu_kernels PkgConfig::HOTLU_STARPU PkgConfig::HOTLU_HWLOC MPI::MPI_CXX Threads::Threads)
