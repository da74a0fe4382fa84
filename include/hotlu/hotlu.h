/* The C API of hotlu, which solves dense linear systems on many processes and keeps running when
 * some of them die. It needs C99.
 *
 * Later versions add fields only at the end of a struct. A struct that the caller owns starts with
 * its size, so that the library knows which fields the caller has. */
#ifndef HOTLU_HOTLU_H
#define HOTLU_HOTLU_H

#include <mpi.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* All but HOTLU_EVICTED and HOTLU_INCOMPLETE are the exit statuses of the `hotlu` command. */
typedef enum hotlu_status {
  HOTLU_SOLVED = 0,        /* The call succeeded. */
  HOTLU_INACCURATE = 1,    /* X failed the check against the original A and B. */
  HOTLU_BAD_INPUT = 2,     /* An argument, a setting or a matrix is not valid. */
  HOTLU_SINGULAR = 3,      /* A zero row, column or pivot. */
  HOTLU_UNRECOVERABLE = 4, /* More was lost than the redundancy covers. */
  HOTLU_REFUSED = 5,       /* The system refused: memory, disk, launch. */
  HOTLU_EVICTED = 6,       /* The job goes on without this rank, which must exit. */
  HOTLU_SUSPENDED = 7,     /* The work is saved in the checkpoint, and not finished. */
  HOTLU_INCOMPLETE = 8     /* Only hotlu_p?gesv: solved, but a rank with a part of B was lost. */
} hotlu_status;

typedef enum hotlu_role { HOTLU_DATA, HOTLU_CHECKSUM, HOTLU_SPARE } hotlu_role;

/* A complex element is two numbers, the real part first, as in `double _Complex`. The types that
 * end in _FLOAT are single precision, and go with the fields and functions that end in _float. */
typedef enum hotlu_scalar {
  HOTLU_REAL,
  HOTLU_COMPLEX,
  HOTLU_REAL_FLOAT,
  HOTLU_COMPLEX_FLOAT
} hotlu_scalar;

/* Ignore kinds that you do not know. */
typedef enum hotlu_event_kind {
  HOTLU_EVENT_START,
  HOTLU_EVENT_STEP,
  HOTLU_EVENT_FAILURE,
  HOTLU_EVENT_REPLACED,
  HOTLU_EVENT_REBUILT,
  HOTLU_EVENT_RESENT, /* A link has damaged its first message. */
  HOTLU_EVENT_SAVED,
  HOTLU_EVENT_UNSAVED, /* A save has failed, and the job goes on. */
  HOTLU_EVENT_RESUMED,
  HOTLU_EVENT_SLOW /* Only if HOTLU_SLOW_RANKS asks for it. */
} hotlu_event_kind;

/* Why a rank was lost. Take a cause that you do not know for a death. */
typedef enum hotlu_cause {
  HOTLU_CAUSE_DIED,
  HOTLU_CAUSE_SILENT,  /* It did not answer within the heartbeat timeout. */
  HOTLU_CAUSE_CORRUPT, /* It found an error in its own arithmetic, its memory or a message. */
  HOTLU_CAUSE_NOTICE,  /* It had been given notice, and left when it could be spared. */
  HOTLU_CAUSE_STUCK,   /* One of its tasks did not end, though the rank still answered. */
  HOTLU_CAUSE_SLOW     /* It held the job back. Only if HOTLU_SLOW_RANKS is `replace`. */
} hotlu_cause;

/* Valid until the callback returns. */
typedef struct hotlu_event {
  hotlu_event_kind kind;
  int leader;          /* This rank is the lowest alive, so it should report the event. */
  double seconds;      /* Since the start event. */
  int64_t step;        /* The panel just factored, or the step of a failure or a save. */
  int64_t steps;       /* Panels in all. */
  int rank;            /* Failure, replaced: the rank that was lost. */
  int redundancy_left; /* Further process columns that may be lost now. */
  const char* text;    /* One line for a person, or empty. Never NULL. */
  /* The fields below are set for a failure, as in hotlu_failure. */
  hotlu_cause cause;
  const char* host;
  double error;
  const char* finding;
} hotlu_event;

/* Start from HOTLU_OPTIONS_INIT or HOTLU_OPTIONS_FOR_GRID(P, Q). Ranks beyond P (Q + checksums) are
 * spares. */
typedef struct hotlu_options {
  size_t size;
  int grid_rows;          /* P */
  int grid_cols;          /* Q */
  int checksums;          /* 0 is an unprotected run. */
  int workers;            /* Threads per rank; 0 divides the host's cores among its ranks. */
  int64_t nb;             /* Tile size; 0 picks one for the matrix. */
  int estimate_condition; /* Whether to compute rcond. */
  int refine;             /* Whether to refine X against the original A. */
  double threshold;       /* The limit on the scaled residual; 0 or less skips the check. */
  /* Failures to inject, such as "kill:rank=2,step=5". NULL, or a list that ends with NULL. */
  const char* const* faults;
  /* Called on a thread of the library, one event at a time. It must not call the library. */
  void (*on_event)(void* context, const hotlu_event* event);
  void* context;
  /* Whether to factor doubles in single precision, if refinement can recover double accuracy. */
  int mixed_precision;
  /* Whether each rank checks its own arithmetic and memory: 1, 0, or -1 for "if there are
   * checksums". The field has 64 bits because an int would fit in the struct's padding, and so
   * would not change `size`. */
  int64_t verify;
  /* Folders that all ranks see, or NULL. The solver copies the names. */
  const char* checkpoint;   /* Where hotlu_suspend saves, and the same call resumes. */
  double checkpoint_every;  /* Seconds between saves on the way; 0 for no such saves. */
  const char* save_factors; /* Where finished factors are saved. */
  const char* factors;      /* Where the factors of A are read, in place of computing them. */
} hotlu_options;

#define HOTLU_OPTIONS_FOR_GRID(rows, cols)                                                     \
  {                                                                                            \
    sizeof(hotlu_options), (rows), (cols), 1, 0, 0, 1, 1, 16.0, NULL, NULL, NULL, 0, -1, NULL, \
        0.0, NULL, NULL                                                                        \
  }
#define HOTLU_OPTIONS_INIT HOTLU_OPTIONS_FOR_GRID(1, 1)

/* A constant matrix that is spread over a solver's ranks under an erasure code. */
typedef struct hotlu_protected hotlu_protected;

struct _starpu_data_state; /* What a starpu_data_handle_t points to. */

/* Start from HOTLU_MATRIX_INIT, then set `fill`, the block-cyclic layout or `held`. Strides count
 * elements, and blocks are column-major. */
typedef struct hotlu_matrix {
  size_t size;
  int64_t rows;
  int64_t cols;
  hotlu_scalar scalar;

  /* ScaLAPACK's layout on the first grid_rows * grid_cols ranks. The other ranks give the same
   * description, with no `local`. */
  int row_major;       /* 1 for a BLACS grid in "Row" order, 0 for "Col". */
  int grid_rows;       /* NPROW; 0 means the options' grid_rows. */
  int grid_cols;       /* NPCOL; 0 means the options' grid_cols. */
  int first_row;       /* RSRC */
  int first_col;       /* CSRC */
  int64_t row_block;   /* MB */
  int64_t col_block;   /* NB */
  int64_t stride;      /* LLD */
  const double* local; /* This rank's array, which hotlu never changes. */

  /* Writes the rows x cols block whose first element is (row, col), counted from 0. Any rank may
   * be asked for any block, more than once. A result other than 0 fails the call on all ranks. */
  int (*fill)(void* context, int64_t row, int64_t col, int64_t rows, int64_t cols, double* block,
              int64_t stride);
  void* context;

  const hotlu_protected* held; /* If set, all other fields are ignored. */
  const float* local_float;
  int (*fill_float)(void* context, int64_t row, int64_t col, int64_t rows, int64_t cols,
                    float* block, int64_t stride);

  /* In place of `local`: the StarPU handles of all MB x NB tiles, column by column, each with the
   * matrix interface. This rank's own handles are read once earlier tasks have written them. */
  struct _starpu_data_state* const* tiles;
} hotlu_matrix;

#define HOTLU_MATRIX_INIT                                                                         \
  {                                                                                               \
    sizeof(hotlu_matrix), 0, 0, HOTLU_REAL, 1, 0, 0, 0, 0, 0, 0, 0, NULL, NULL, NULL, NULL, NULL, \
        NULL, NULL                                                                                \
  }

typedef enum hotlu_transform {
  HOTLU_AS_IS,
  HOTLU_TRANSPOSE,
  HOTLU_ADJOINT,
  HOTLU_CONJUGATE
} hotlu_transform;

typedef enum hotlu_method {
  HOTLU_LU,
  HOTLU_CHOLESKY, /* A is Hermitian and positive definite, and is given by its lower triangle. */
  HOTLU_QR /* A has any shape. A solve minimizes |AX - B|^2 + ridge |X|^2, and among such X, |X|. */
} hotlu_method;

/* factor * transform(matrix). factor[0] is the real part and factor[1] the imaginary part. */
typedef struct hotlu_operand {
  const hotlu_matrix* matrix;
  hotlu_transform transform;
  double factor[2];
} hotlu_operand;

/* A figure that does not apply is NaN. */
typedef struct hotlu_failure {
  int rank;
  int64_t step;
  double pause_seconds;   /* From the first survivor noticing until the work goes on. */
  double rebuild_seconds; /* From the same moment until redundancy is whole again, if ever. */
  hotlu_cause cause;
  const char* host; /* Where the rank ran. Never NULL. */
  /* For HOTLU_CAUSE_CORRUPT: the error in a row sum of the scaled matrix. Infinite if the sum was
   * NaN. Does not apply if only a hash of the data differed. */
  double error;
  const char* finding; /* Corrupt, stuck: what was wrong. Otherwise empty, and never NULL. */
} hotlu_failure;

/* A link that damaged a message, which was then sent again. Either end may be at fault. */
typedef struct hotlu_resent {
  int from;
  int to;
  int64_t step; /* The step of the first damaged message on this link. */
  const char* from_host;
  const char* to_host;
} hotlu_resent;

/* The outcome of a call. Except for the times, it is the same on every surviving rank. A figure
 * that was not computed is NaN. */
typedef struct hotlu_result {
  hotlu_status status;
  int refinements;
  const char* message; /* The cause; empty if solved. */
  double seconds;      /* The time for factoring and this solve, failures included. */
  double residual;     /* |Ax - b| / (eps (|A| |x| + |b|) N) in inf-norms, for the worst column. */
  double rcond;        /* Estimate of 1 / (|A| |inv(A)|) in the 1-norm. */
  int redundancy_left;
  int failure_count;
  const hotlu_failure* const* failures;
  double pivot_growth;   /* The largest entry of U over that of the scaled A. */
  double backward_error; /* The largest |b - Ax| / (|A| |x| + |b|), entry by entry. */
  double error_bound;    /* Estimate of max |error of x| / max |x|, for the worst column. */
  int refactored;        /* A was factored again, to regain accuracy lost in a recovery. */
  int nearly_singular;   /* Even when scaled, A is singular to working precision. */
  const char* warning;   /* Empty unless X may have no correct digits; says why. */
  int fell_back;         /* Mixed precision was not enough, so A was factored in double. */
  int resent_count;
  const hotlu_resent* const* resent; /* Each link that has damaged a message since hotlu_create. */
  int64_t resumed_from;              /* The first step that saved work left to do, or -1. */
  const char* save_error;            /* Empty unless the factors could not be saved. */
  double logdet;                     /* det A = det_sign exp(logdet) */
  double det_sign[2];                /* The real and the imaginary part. */
  double logdet_error;               /* An estimate. */
  const double* residual_norms; /* For HOTLU_QR: the 2-norm of each column of AX - B. Else NULL. */
} hotlu_result;

typedef struct hotlu_solver hotlu_solver;

/* Such as "1.2.3". Needs no MPI job. */
const char* hotlu_version(void);

/* All ranks of the communicator call this, and then make the same calls in the same order.
 * MPI must run with MPI_THREAD_MULTIPLE. A process has one solver at a time. On failure, *solver
 * is NULL. */
hotlu_status hotlu_create(MPI_Comm communicator, const hotlu_options* options,
                          hotlu_solver** solver);

/* Accepts NULL. Call it before MPI_Finalize. */
void hotlu_destroy(hotlu_solver* solver);

/* Factors A, in place of any earlier matrix. What `local` and `context` point to must stay valid
 * and unchanged for as long as the factors are used. */
hotlu_status hotlu_factor(hotlu_solver* solver, const hotlu_matrix* a);

/* Solves AX = B with the latest factors. If the status is solved or inaccurate, writes the whole of
 * X, column-major with no gaps, to `x`. A rank that does not want X passes NULL. */
hotlu_status hotlu_solve(hotlu_solver* solver, const hotlu_matrix* b, double* x);
hotlu_status hotlu_solve_float(hotlu_solver* solver, const hotlu_matrix* b, float* x);

/* From now on, solves are for transform(A) X = B. All ranks must set the same; not collective. */
hotlu_status hotlu_set_transform(hotlu_solver* solver, hotlu_transform transform);

/* From now on, matrices are factored by this method. The ridge is 0 except for HOTLU_QR. All ranks
 * must set the same; not collective. */
hotlu_status hotlu_set_method(hotlu_solver* solver, hotlu_method method, double ridge);

/* How many rows the X of a solve with the latest factors has. They are B's, except for HOTLU_QR. */
int64_t hotlu_rows_of_x(const hotlu_solver* solver, int64_t rows_of_b);

/* Factors and solves, as pdgesv does. Unlike hotlu_factor and hotlu_solve, it copies B to all ranks
 * first, so a block-cyclic B outlives a death in the factorization. The factors are kept. */
hotlu_status hotlu_gesv(hotlu_solver* solver, const hotlu_matrix* a, const hotlu_matrix* b,
                        double* x);
hotlu_status hotlu_gesv_float(hotlu_solver* solver, const hotlu_matrix* a, const hotlu_matrix* b,
                              float* x);

/* Solves as ScaLAPACK's p?gesv does, and leaves X in B. The arguments are those of p?gesv, without
 * IPIV and INFO. A stays as it is, and the factors serve later solves, as after hotlu_factor.
 *
 * The BLACS grid of the descriptors must take the solver's first ranks, in "Row" or "Col" order.
 * The other ranks make the call too, but only their `solver` is read.
 *
 * HOTLU_INCOMPLETE says that a rank with a part of B was lost. The other ranks have their parts of
 * X in B, and hotlu_get_x gives the whole. B is unchanged unless the status is solved, inaccurate,
 * incomplete or evicted. */
hotlu_status hotlu_psgesv(hotlu_solver* solver, const int* n, const int* nrhs, const float* a,
                          const int* ia, const int* ja, const int* desca, float* b, const int* ib,
                          const int* jb, const int* descb);
hotlu_status hotlu_pdgesv(hotlu_solver* solver, const int* n, const int* nrhs, const double* a,
                          const int* ia, const int* ja, const int* desca, double* b, const int* ib,
                          const int* jb, const int* descb);
hotlu_status hotlu_pcgesv(hotlu_solver* solver, const int* n, const int* nrhs, const void* a,
                          const int* ia, const int* ja, const int* desca, void* b, const int* ib,
                          const int* jb, const int* descb);
hotlu_status hotlu_pzgesv(hotlu_solver* solver, const int* n, const int* nrhs, const void* a,
                          const int* ia, const int* ja, const int* desca, void* b, const int* ib,
                          const int* jb, const int* descb);

/* Writes the whole X of the latest hotlu_p?gesv: N x NRHS, column-major with no gaps. Not
 * collective. */
hotlu_status hotlu_get_x(const hotlu_solver* solver, double* x);
hotlu_status hotlu_get_x_float(const hotlu_solver* solver, float* x);

/* Each call makes a new protected matrix: A + B, or A B + C. The last operand may be NULL, so
 * hotlu_add also loads, scales and transposes. A product is checked against its operands. *result
 * is NULL unless the status is solved or inaccurate. The factors stay as they are. */
hotlu_status hotlu_add(hotlu_solver* solver, const hotlu_operand* a, const hotlu_operand* b,
                       hotlu_protected** result);
hotlu_status hotlu_multiply(hotlu_solver* solver, const hotlu_operand* a, const hotlu_operand* b,
                            const hotlu_operand* c, hotlu_protected** result);

/* Writes the rows x cols block whose first element is (row, col). Each rank names a block of its
 * own, which may be empty. */
hotlu_status hotlu_read(hotlu_solver* solver, const hotlu_protected* matrix, int64_t row,
                        int64_t col, int64_t rows, int64_t cols, double* block, int64_t stride);
hotlu_status hotlu_read_float(hotlu_solver* solver, const hotlu_protected* matrix, int64_t row,
                              int64_t col, int64_t rows, int64_t cols, float* block,
                              int64_t stride);

/* Accepts NULL. Once all ranks have released a matrix, the next new matrix can reuse its memory. */
void hotlu_release(hotlu_protected* matrix);

/* Announces that this rank will soon be ended from outside. The rank works on until the job can
 * spare it, and its calls then end with HOTLU_EVICTED. Not collective: any thread or signal handler
 * may call this, until hotlu_destroy begins. Accepts NULL. */
void hotlu_give_notice(hotlu_solver* solver);

/* Has the job save its work in the options' checkpoint, and end the present or the next such call
 * with HOTLU_SUSPENDED. If the save fails, the job goes on. Any one rank may call this, as it may
 * hotlu_give_notice. */
void hotlu_suspend(hotlu_solver* solver);

/* Removes what the latest factorization or product has saved in the checkpoint. Call it once the
 * results are safe. */
hotlu_status hotlu_remove_checkpoint(hotlu_solver* solver);

/* What this rank does when a factorization starts. A failure may change the role. */
hotlu_status hotlu_get_role(const hotlu_solver* solver, hotlu_role* role);

/* The ranks that are still part of the job, in ascending order. `ranks` needs room for all ranks
 * of the communicator. */
hotlu_status hotlu_get_survivors(const hotlu_solver* solver, int* ranks, int* count);

/* Makes a communicator of the survivors, in their old order, which the caller must free.
 * Collective, and returns even if a rank dies meanwhile. On failure, *communicator is
 * MPI_COMM_NULL. */
hotlu_status hotlu_survivors_comm(hotlu_solver* solver, MPI_Comm* communicator);

/* The outcome of this thread's last call that returned a status, not counting a call of
 * hotlu_get_*, hotlu_set_*, hotlu_remove_checkpoint or hotlu_survivors_comm that succeeded.
 * Never NULL, and valid until the next such call. */
const hotlu_result* hotlu_last_result(void);

#ifdef __cplusplus
}
#endif

#endif
