# The protocol is apart from the rest, since the simulator drives it with no MPI job.
hotlu_layer(hotlu_protocol
  SOURCES agreement.cpp calls.cpp chronicle.cpp code.cpp detector.cpp fault.cpp injector.cpp
          narrative.cpp node.cpp panel_log.cpp pipeline.cpp plan.cpp planner.cpp rebuild.cpp
          tree.cpp weights.cpp wire.cpp
  USES hotlu_codelets)
hotlu_layer(hotlu_solver
  SOURCES inverse.cpp notifier.cpp refinement.cpp scaling.cpp session.cpp settings.cpp solver.cpp source.cpp
          system.cpp vault.cpp vault_code.cpp
  USES hotlu_protocol)
target_compile_definitions(hotlu_solver PRIVATE HOTLU_VERSION="${PROJECT_VERSION}")
target_compile_options(hotlu_solver PRIVATE -fopenmp-simd)

# Static, so that its definitions of MPI functions come before those of the MPI library.
add_library(hotlu STATIC)
foreach(layer kernels runtime codelets protocol solver)
  target_sources(hotlu PRIVATE $<TARGET_OBJECTS:hotlu_${layer}>)
endforeach()
add_library(hotlu::hotlu ALIAS hotlu)
hotlu_configure(hotlu)
target_include_directories(hotlu PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(hotlu
  PUBLIC MPI::MPI_CXX
  PRIVATE PkgConfig::HOTLU_STARPU PkgConfig::HOTLU_HWLOC PkgConfig::HOTLU_OPENBLAS Threads::Threads)
