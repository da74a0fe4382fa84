hotlu_layer(hotlu_runtime
  SOURCES buffer.cpp busy_clock.cpp calibration.cpp digest.cpp digest_avx2.cpp disk.cpp engine.cpp frame.cpp
          idle_workers.cpp mpi_hooks.cpp mpi_transport.cpp peers.cpp placement.cpp plain_carrier.cpp pulse.cpp
          refusal.cpp resources.cpp scratch_file.cpp starpu_carrier.cpp startup.cpp trace.cpp
          tripled.cpp watched_process.cpp workers.cpp
          mpi_launch.cpp survivors.cpp tile_handles.cpp
  USES PkgConfig::HOTLU_STARPU PkgConfig::HOTLU_HWLOC MPI::MPI_CXX Threads::Threads)
target_include_directories(hotlu_runtime SYSTEM PRIVATE ${HOTLU_XXHASH_INCLUDE_DIRS})
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set_source_files_properties(digest_avx2.cpp PROPERTIES COMPILE_OPTIONS -mavx2)
endif()

if(HOTLU_BUILD_PROGRAM)
  add_subdirectory(ucx)
endif()
