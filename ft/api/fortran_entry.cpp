// What the Fortran module needs beyond the C API: an MPI_Comm has no type in Fortran.
#include "hotlu/hotlu.h"

/// Also gives this process's rank and the number of ranks, so that the module needs no MPI module.
extern "C" hotlu_status hotlu_create_from_fortran(MPI_Fint communicator,
                                                  const hotlu_options* options,
                                                  hotlu_solver** solver, int* rank, int* ranks) {
  int started = 0;
  int ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  // MPI would abort at a conversion while it is not running; hotlu_create names the mistake.
  MPI_Comm converted = started != 0 && ended == 0 ? MPI_Comm_f2c(communicator) : nullptr;
  // Open MPI gives a null pointer for a handle that it does not know.
  const hotlu_status status =
      hotlu_create(converted != nullptr ? converted : MPI_COMM_NULL, options, solver);
  if (status == HOTLU_SOLVED) {
    MPI_Comm_rank(converted, rank);
    MPI_Comm_size(converted, ranks);
  }
  return status;
}

extern "C" hotlu_status hotlu_survivors_comm_from_fortran(hotlu_solver* solver,
                                                          MPI_Fint* communicator) {
  MPI_Comm made = MPI_COMM_NULL;
  const hotlu_status status = hotlu_survivors_comm(solver, &made);
  // Without a solver MPI may not be running, and a conversion would abort.
  if (solver != nullptr) *communicator = MPI_Comm_c2f(made);
  return status;
}
