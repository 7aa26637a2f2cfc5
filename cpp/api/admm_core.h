/* The C interface of admm_core: quadratic programs, cone programs and the lasso. It needs C99.
 *
 *   admm_core_data data = ADMM_CORE_DATA_INIT;     ... set its fields ...
 *   admm_core_create(ADMM_CORE_QP, rows, cols, &data, &solver);
 *   for each step: admm_core_update(), admm_core_solve(), admm_core_read()
 *   admm_core_destroy(solver);
 *
 * Start each struct from its _INIT macro. That sets `size`, by which later releases, whose structs
 * may have more fields, know which ones this program has.
 *
 * No exception leaves these functions, and one that returns ADMM_CORE_BAD_INPUT has changed
 * nothing. Different solvers may run on different threads.
 */
#ifndef ADMM_CORE_H
#define ADMM_CORE_H

#include <stddef.h>
#include <stdint.h>

#if !defined(_WIN32)
#define ADMM_CORE_API __attribute__((visibility("default")))
#elif defined(ADMM_CORE_BUILDING)
#define ADMM_CORE_API __declspec(dllexport)
#else
#define ADMM_CORE_API __declspec(dllimport)
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct admm_core_solver admm_core_solver;

/* What the functions return. admm_core_message() tells more. */
enum {
  ADMM_CORE_OK = 0,
  ADMM_CORE_BAD_INPUT = 1,
  ADMM_CORE_NO_MEMORY = 2,
  ADMM_CORE_IN_USE = 3, /* by another thread */
  ADMM_CORE_FAILED = 4
};

/* The kinds of problem. x has `cols` entries, and A has `rows` rows. */
enum {
  /* min x'Px/2 + q'x  with  lower <= Ax <= upper  and  x_lower <= x <= x_upper */
  ADMM_CORE_QP = 1,
  /* min x'Px/2 + q'x  with  Ax + s = b  and s in the cones */
  ADMM_CORE_CONIC = 2,
  /* min |Ax - b|^2/2 + lam |x|_1 */
  ADMM_CORE_LASSO = 3
};

enum { ADMM_CORE_ROW_MAJOR = 1, ADMM_CORE_COLUMN_MAJOR = 2, ADMM_CORE_CSC = 3 };

typedef struct admm_core_matrix {
  size_t size;
  const double* values;
  /* For CSC: column j has the entries starts[j] to starts[j + 1] - 1. Their rows may come in any
   * order, and entries at the same place are added. */
  const int32_t* starts;
  const int32_t* row_indices;
  int layout;
  /* Nonzero lets a lasso read a dense A in place. It must then stay as it is for as long as the
   * solver has it. Everything else is copied. */
  int borrow;
} admm_core_matrix;
#define ADMM_CORE_MATRIX_INIT {sizeof(admm_core_matrix), NULL, NULL, NULL, 0, 0}

/* Their rows come in this order. */
typedef struct admm_core_cones {
  size_t size;
  ptrdiff_t zero;   /* rows with s = 0 */
  ptrdiff_t nonneg; /* rows with s >= 0 */
  ptrdiff_t soc_count;
  const int32_t* soc; /* the length of each second-order cone (t, u), |u| <= t */
  ptrdiff_t psd_count;
  /* The order of each semidefinite matrix. Its rows are its lower triangle by columns, with the
   * entries off the diagonal multiplied by sqrt(2). */
  const int32_t* psd;
  ptrdiff_t exp; /* triples (a, b, c) with b exp(a / b) <= c */
  ptrdiff_t power_count;
  const double* power; /* an exponent p for each triple with a^p b^(1 - p) >= |c| */
} admm_core_cones;
#define ADMM_CORE_CONES_INIT {sizeof(admm_core_cones), 0, 0, 0, NULL, 0, NULL, 0, 0, NULL}

/* A null field stays as it is. In a new problem, a null P or q is zero and a null limit is none;
 * the other fields of its kind are needed. */
typedef struct admm_core_data {
  size_t size;
  const admm_core_matrix* P; /* positive semidefinite; whole, or one triangle */
  const double* q;
  const admm_core_matrix* A;
  const double* lower; /* a limit of size 1e19 or more is none */
  const double* upper;
  const double* x_lower;
  const double* x_upper;
  const double* b;
  const admm_core_cones* cones;
  const double* lam;
} admm_core_data;
#define ADMM_CORE_DATA_INIT \
  {sizeof(admm_core_data), NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL}

enum { ADMM_CORE_AUTO = 0, ADMM_CORE_ADMM = 1, ADMM_CORE_ALM = 2 };

typedef struct admm_core_settings {
  size_t size;
  double rtol;
  double atol;
  double time_limit; /* in seconds; 0 is none */
  int64_t max_iter;
  /* A solve starts from the last solution, unless start_x is given. The multipliers need it,
   * and are zero if they are left out. */
  const double* start_x;
  const double* start_y;
  const double* start_y_bounds;
  int cold; /* nonzero starts as a new problem would */
  int method;
  int threads;
  /* A QP's first solve takes the memory that later ones may need. Nonzero leaves that until it is
   * needed, which is quicker for a problem that is solved once. */
  int allocate_lazily;
} admm_core_settings;
#define ADMM_CORE_SETTINGS_INIT \
  {sizeof(admm_core_settings), 1e-6, 0, 0, 100000, NULL, NULL, NULL, 0, ADMM_CORE_AUTO, 1, 0}

/* How a solve has ended. The first three are verified on the data. After the others, x is the best
 * point that was found. */
enum {
  ADMM_CORE_SOLVED = 1,
  ADMM_CORE_PRIMAL_INFEASIBLE = 2,
  ADMM_CORE_DUAL_INFEASIBLE = 3,
  ADMM_CORE_STALLED = 4,
  ADMM_CORE_NUMERICAL_ERROR = 5,
  ADMM_CORE_MAX_ITER = 6,
  ADMM_CORE_TIME_LIMIT = 7
};

typedef struct admm_core_info {
  size_t size;
  double objective;
  double gap; /* the duality gap, relative */
  double primal_residual;
  double dual_residual;
  double seconds;
  int64_t iterations;
  int64_t factorizations;
  int64_t status;
} admm_core_info;
#define ADMM_CORE_INFO_INIT {sizeof(admm_core_info), 0, 0, 0, 0, 0, 0, 0, 0}

/* The vectors of the last solve. A lasso has only x. A multiplier is positive at an upper limit and
 * negative at a lower one: Px + q + A'y + y_bounds = 0. */
enum {
  ADMM_CORE_X = 1,        /* `cols` entries */
  ADMM_CORE_Z = 2,        /* `rows`: a QP's Ax, moved into its limits, or a cone program's s */
  ADMM_CORE_Y = 3,        /* `rows` */
  ADMM_CORE_Y_BOUNDS = 4, /* `cols`, for a QP */
  /* If primal infeasible, multipliers: `rows`, and for a QP then `cols` more. If dual infeasible, a
   * direction: `cols`. */
  ADMM_CORE_CERTIFICATE = 5
};

/* *solver is null after a failure. */
ADMM_CORE_API int admm_core_create(int kind, ptrdiff_t rows, ptrdiff_t cols,
                                   const admm_core_data* data, admm_core_solver** solver);

/* Takes all of the changes, or none. A matrix may have a new pattern or layout. */
ADMM_CORE_API int admm_core_update(admm_core_solver* solver, const admm_core_data* changes);

/* Null settings are the defaults. ADMM_CORE_OK says that it has run; info->status says how. */
ADMM_CORE_API int admm_core_solve(admm_core_solver* solver, const admm_core_settings* settings,
                                  admm_core_info* info);

/* Copies the first `count` entries of a vector. */
ADMM_CORE_API int admm_core_read(admm_core_solver* solver, int vector, double* out,
                                 ptrdiff_t count);

ADMM_CORE_API void admm_core_destroy(admm_core_solver* solver); /* null is allowed */

/* The cause of this thread's last failure. It lasts until the next one. */
ADMM_CORE_API const char* admm_core_message(void);

/* The vector instructions in use: "baseline", "avx2" or "avx512". */
ADMM_CORE_API const char* admm_core_vector_level(void);

#ifdef __cplusplus
}
#endif

#endif
