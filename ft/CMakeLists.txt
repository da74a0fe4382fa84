# The protocol is apart from the rest, since the simulator drives it with no MPI job.
hotlu_layer(hotlu_protocol
  SOURCES membership/agreement.cpp session/calls.cpp session/event_emitter.cpp coding/group_code.cpp membership/failure_detector.cpp injection/fault.cpp injection/injector.cpp
          recovery/plan_text.cpp session/rank_protocol.cpp schedule/panel_log.cpp schedule/schedule.cpp recovery/plan.cpp recovery/next_plan.cpp recovery/restorer.cpp
          membership/member_tree.cpp coding/weights.cpp session/wire.cpp
  USES hotlu_codelets)
hotlu_layer(hotlu_solver
  SOURCES lu/factors.cpp session/event_thread.cpp lu/refinement.cpp matrix/scaling.cpp session/session.cpp api/c_api.cpp api/c_types.cpp api/settings.cpp api/solver.cpp matrix/matrix_source.cpp
          lu/linear_system.cpp matrix/parity_backup.cpp coding/reed_solomon.cpp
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
