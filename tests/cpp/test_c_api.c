/* The C interface, from C: known answers, and every kind of bad input. */
#include <admm_core.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static int failures = 0;

#define EXPECT(condition) expect(condition, #condition, __LINE__)
static void expect(int holds, const char* claim, int line) {
  if (!holds) fprintf(stderr, "line %d failed: %s (%s)\n", line, claim, admm_core_message());
  failures += !holds;
}

static int refused(int code, const char* words) {
  return code == ADMM_CORE_BAD_INPUT && strstr(admm_core_message(), words) != NULL;
}

static admm_core_matrix dense(int layout, const double* values) {
  admm_core_matrix matrix = ADMM_CORE_MATRIX_INIT;
  matrix.layout = layout;
  matrix.values = values;
  return matrix;
}

static admm_core_matrix csc(const int32_t* starts, const int32_t* rows, const double* values) {
  admm_core_matrix matrix = dense(ADMM_CORE_CSC, values);
  matrix.starts = starts;
  matrix.row_indices = rows;
  return matrix;
}

static int64_t status_of(admm_core_solver* solver, const admm_core_settings* settings) {
  admm_core_info info = ADMM_CORE_INFO_INIT;
  return admm_core_solve(solver, settings, &info) == ADMM_CORE_OK ? info.status : -1;
}

static int reads(admm_core_solver* solver, int vector, double first, double second) {
  double v[2] = {NAN, NAN};
  return admm_core_read(solver, vector, v, 2) == ADMM_CORE_OK && fabs(v[0] - first) < 1e-6 &&
         fabs(v[1] - second) < 1e-6;
}

static int solves_to(admm_core_solver* solver, double first, double second) {
  return status_of(solver, NULL) == ADMM_CORE_SOLVED && reads(solver, ADMM_CORE_X, first, second);
}

/* min 2a² + ab + b² + a + b with a + b = 1, a - 2b <= 5 and both in [0, 0.7]. At (0.3, 0.7) the
 * gradient is (2.9, 2.7). */
static const double kP[] = {4, 1, 1, 2}, kQ[] = {1, 1}, kByRows[] = {1, 1, 1, -2};
static const double kLower[] = {1, -INFINITY}, kUpper[] = {1, 5};
static const double kZeros[] = {0, 0}, kTops[] = {0.7, 0.7};

static admm_core_solver* small_qp(admm_core_matrix p, admm_core_matrix a) {
  admm_core_data data = ADMM_CORE_DATA_INIT;
  admm_core_solver* solver = NULL;
  data.P = &p;
  data.q = kQ;
  data.A = &a;
  data.lower = kLower;
  data.upper = kUpper;
  data.x_lower = kZeros;
  data.x_upper = kTops;
  EXPECT(admm_core_create(ADMM_CORE_QP, 2, 2, &data, &solver) == ADMM_CORE_OK);
  return solver;
}

static admm_core_solver* usual_qp(void) {
  return small_qp(dense(ADMM_CORE_ROW_MAJOR, kP), dense(ADMM_CORE_ROW_MAJOR, kByRows));
}

static void every_form_of_a_matrix(void) {
  const double triangle[] = {4, 1, 0, 2}, halves[] = {1, 0.5, 0.5, -2, 1}, lower[] = {1, 4, 2};
  const int32_t starts[] = {0, 3, 5}, unsorted[] = {1, 0, 0, 1, 0};
  const int32_t lower_starts[] = {0, 2, 3}, lower_rows[] = {1, 0, 1};
  const admm_core_matrix ps[] = {
      dense(ADMM_CORE_ROW_MAJOR, kP), dense(ADMM_CORE_ROW_MAJOR, triangle),
      dense(ADMM_CORE_COLUMN_MAJOR, triangle), csc(lower_starts, lower_rows, lower)};
  const admm_core_matrix as[] = {dense(ADMM_CORE_COLUMN_MAJOR, kByRows),
                                 csc(starts, unsorted, halves)};
  for (int k = 0; k < 8; ++k) {
    admm_core_solver* solver = small_qp(ps[k / 2], as[k % 2]);
    admm_core_settings settings = ADMM_CORE_SETTINGS_INIT;
    settings.method = k % 3;
    EXPECT(status_of(solver, &settings) == ADMM_CORE_SOLVED);
    EXPECT(reads(solver, ADMM_CORE_X, 0.3, 0.7) && reads(solver, ADMM_CORE_Z, 1, -1.1));
    EXPECT(reads(solver, ADMM_CORE_Y, -2.9, 0) && reads(solver, ADMM_CORE_Y_BOUNDS, 0, 0.2));
    admm_core_destroy(solver);
  }
}

static void problems_without_a_solution(void) {
  admm_core_solver* solver = usual_qp();
  const double two[] = {2, -INFINITY}, tops[] = {2, 5}, falling[] = {0, -1};
  double w[4] = {0};
  admm_core_data data = ADMM_CORE_DATA_INIT;
  data.lower = two;
  data.upper = tops;
  EXPECT(admm_core_update(solver, &data) == ADMM_CORE_OK);
  EXPECT(status_of(solver, NULL) == ADMM_CORE_PRIMAL_INFEASIBLE);
  EXPECT(admm_core_read(solver, ADMM_CORE_CERTIFICATE, w, 4) == ADMM_CORE_OK);
  EXPECT(w[0] == -1 && w[1] == 0 && fabs(w[2] - 1) < 1e-12 && fabs(w[3] - 1) < 1e-12);
  data.lower = kLower;
  data.upper = kUpper;
  EXPECT(admm_core_update(solver, &data) == ADMM_CORE_OK && solves_to(solver, 0.3, 0.7));
  EXPECT(refused(admm_core_read(solver, ADMM_CORE_CERTIFICATE, w, 4), "left 0 entries"));
  admm_core_destroy(solver);

  admm_core_data lp = ADMM_CORE_DATA_INIT;
  lp.q = falling;
  lp.x_lower = kZeros;
  EXPECT(admm_core_create(ADMM_CORE_QP, 0, 2, &lp, &solver) == ADMM_CORE_OK);
  EXPECT(status_of(solver, NULL) == ADMM_CORE_DUAL_INFEASIBLE);
  EXPECT(admm_core_read(solver, ADMM_CORE_CERTIFICATE, w, 2) == ADMM_CORE_OK && w[1] == 1);
  admm_core_destroy(solver);
}

static void limits_and_starts(void) {
  admm_core_solver* solver = usual_qp();
  const double x[] = {0.3, 0.7}, y[] = {-2.9, 0}, y_bounds[] = {0, 0.2};
  admm_core_settings settings = ADMM_CORE_SETTINGS_INIT;
  admm_core_info info = ADMM_CORE_INFO_INIT;
  settings.method = ADMM_CORE_ALM;
  settings.max_iter = 1;
  EXPECT(status_of(solver, &settings) == ADMM_CORE_MAX_ITER);
  settings.max_iter = 100;
  settings.time_limit = 1e-12;
  EXPECT(status_of(solver, &settings) == ADMM_CORE_TIME_LIMIT);
  settings.time_limit = 0;
  EXPECT(status_of(solver, &settings) == ADMM_CORE_SOLVED);
  EXPECT(admm_core_solve(solver, &settings, &info) == ADMM_CORE_OK && info.iterations == 0);
  EXPECT(fabs(info.objective - 1.88) < 1e-6);
  settings.cold = 1;
  EXPECT(admm_core_solve(solver, &settings, &info) == ADMM_CORE_OK && info.iterations > 0);
  settings.start_x = x;
  settings.start_y = y;
  settings.start_y_bounds = y_bounds;
  EXPECT(admm_core_solve(solver, &settings, &info) == ADMM_CORE_OK && info.iterations == 0);
  admm_core_destroy(solver);
}

static void bad_creations(void) {
  admm_core_solver* solver = NULL;
  admm_core_data data = ADMM_CORE_DATA_INIT;
  EXPECT(refused(admm_core_create(ADMM_CORE_QP, 0, 2, &data, NULL), "solver is null"));
  EXPECT(refused(admm_core_create(ADMM_CORE_QP, 0, 2, NULL, &solver), "data is null"));
  EXPECT(refused(admm_core_create(7, 0, 2, &data, &solver), "kind is 7"));
  EXPECT(refused(admm_core_create(ADMM_CORE_QP, -1, 2, &data, &solver), "rows is -1"));
  EXPECT(refused(admm_core_create(ADMM_CORE_QP, 0, 0, &data, &solver), "cols is 0"));
  EXPECT(refused(admm_core_create(ADMM_CORE_QP, 0, PTRDIFF_MAX, &data, &solver), "cols is"));
  EXPECT(refused(admm_core_create(ADMM_CORE_QP, 1, 2, &data, &solver), "A is null"));
  EXPECT(refused(admm_core_create(ADMM_CORE_CONIC, 1, 2, &data, &solver), "b is null"));
  EXPECT(refused(admm_core_create(ADMM_CORE_LASSO, 1, 2, &data, &solver), "A is null"));
  EXPECT(admm_core_create(ADMM_CORE_QP, INT32_MAX, INT32_MAX, &data, &solver) ==
         ADMM_CORE_NO_MEMORY);
  data.size = 0;
  EXPECT(refused(admm_core_create(ADMM_CORE_QP, 0, 2, &data, &solver), "_INIT macro"));
  EXPECT(solver == NULL);
  admm_core_destroy(NULL);
}

/* Each comes with a valid new q, which must not be taken either. */
static int refuses_matrix(admm_core_solver* solver, admm_core_matrix p, const char* words) {
  const double q[] = {-5, 9};
  admm_core_data data = ADMM_CORE_DATA_INIT;
  data.q = q;
  data.P = &p;
  return refused(admm_core_update(solver, &data), words) && solves_to(solver, 0.3, 0.7);
}

static void bad_updates(void) {
  admm_core_solver* solver = usual_qp();
  const double nan[] = {1, NAN, NAN, 1}, saddle[] = {1, 2, 2, 1}, skew[] = {4, 1, 2, 2};
  const double crossing[] = {0, 0.8}, no_limit[] = {0, NAN};
  const int32_t starts[] = {0, 1, 2}, falling[] = {0, 2, 1}, late[] = {1, 1, 2};
  const int32_t rows[] = {0, 1}, beyond[] = {0, 2}, negative[] = {-1, 1};
  EXPECT(refuses_matrix(solver, dense(ADMM_CORE_ROW_MAJOR, nan), "P[0, 1] is nan"));
  EXPECT(refuses_matrix(solver, dense(ADMM_CORE_ROW_MAJOR, saddle), "semidefinite"));
  EXPECT(refuses_matrix(solver, dense(ADMM_CORE_ROW_MAJOR, skew), "P is asymmetric"));
  EXPECT(refuses_matrix(solver, dense(ADMM_CORE_ROW_MAJOR, NULL), "P.values is null"));
  EXPECT(refuses_matrix(solver, dense(0, kP), "P.layout is 0"));
  EXPECT(refuses_matrix(solver, csc(NULL, rows, kP), "P.starts is null"));
  EXPECT(refuses_matrix(solver, csc(starts, NULL, kP), "P.row_indices is null"));
  EXPECT(refuses_matrix(solver, csc(starts, rows, NULL), "P.values is null"));
  EXPECT(refuses_matrix(solver, csc(falling, rows, kP), "P.starts[2] is 1"));
  EXPECT(refuses_matrix(solver, csc(late, rows, kP), "P.starts[0] is 1"));
  EXPECT(refuses_matrix(solver, csc(starts, beyond, kP), "P.row_indices[1] is 2"));
  EXPECT(refuses_matrix(solver, csc(starts, negative, kP), "P.row_indices[0] is -1"));

  admm_core_data data = ADMM_CORE_DATA_INIT;
  data.x_lower = crossing;
  EXPECT(refused(admm_core_update(solver, &data), "x_lower[1] is 0.8 and x_upper[1] is 0.7"));
  data.x_lower = no_limit;
  EXPECT(refused(admm_core_update(solver, &data), "x_lower[1] is nan"));
  data.q = nan;
  EXPECT(refused(admm_core_update(solver, &data), "q[1] is nan"));
  data.lam = kQ;
  EXPECT(refused(admm_core_update(solver, &data), "lam is given"));
  EXPECT(refused(admm_core_update(solver, NULL), "changes is null"));
  EXPECT(refused(admm_core_update(NULL, &data), "solver is null"));
  EXPECT(solves_to(solver, 0.3, 0.7));
  admm_core_destroy(solver);
}

static void bad_solves_and_reads(void) {
  admm_core_solver* solver = usual_qp();
  const double nan[] = {0, NAN};
  double out[3];
  admm_core_info info = ADMM_CORE_INFO_INIT;
  admm_core_settings bad[6];
  const char* words[] = {"rtol is -1",  "time_limit is nan", "threads is 0",
                         "method is 3", "start_x[1] is nan", "max_iter is -1"};
  EXPECT(refused(admm_core_read(solver, ADMM_CORE_X, out, 2), "no point to read"));
  EXPECT(solves_to(solver, 0.3, 0.7));
  for (int k = 0; k < 6; ++k) bad[k] = (admm_core_settings)ADMM_CORE_SETTINGS_INIT;
  bad[0].rtol = -1;
  bad[1].time_limit = NAN;
  bad[2].threads = 0;
  bad[3].method = 3;
  bad[4].start_x = nan;
  bad[5].max_iter = -1;
  for (int k = 0; k < 6; ++k) EXPECT(refused(admm_core_solve(solver, &bad[k], &info), words[k]));
  EXPECT(refused(admm_core_solve(solver, NULL, NULL), "info is null"));
  EXPECT(refused(admm_core_solve(NULL, NULL, &info), "solver is null"));
  EXPECT(refused(admm_core_read(solver, ADMM_CORE_X, out, 3), "count is 3"));
  EXPECT(refused(admm_core_read(solver, ADMM_CORE_X, out, -1), "count is -1"));
  EXPECT(refused(admm_core_read(solver, ADMM_CORE_X, NULL, 2), "out is null"));
  EXPECT(refused(admm_core_read(solver, 0, out, 2), "vector is 0"));
  EXPECT(reads(solver, ADMM_CORE_X, 0.3, 0.7));
  admm_core_destroy(solver);
}

/* A program that was compiled against a later header. */
static void larger_structs(void) {
  admm_core_solver* solver = usual_qp();
  struct {
    admm_core_settings known;
    double later;
  } settings = {ADMM_CORE_SETTINGS_INIT, 0};
  struct {
    admm_core_info known;
    double later;
  } info = {ADMM_CORE_INFO_INIT, 7};
  settings.known.size = sizeof(settings);
  info.known.size = sizeof(info);
  EXPECT(admm_core_solve(solver, &settings.known, &info.known) == ADMM_CORE_OK);
  EXPECT(info.known.status == ADMM_CORE_SOLVED && info.known.size == sizeof(info));
  EXPECT(info.later == 7);
  settings.later = 1;
  EXPECT(refused(admm_core_solve(solver, &settings.known, &info.known), "later release"));
  admm_core_destroy(solver);
}

/* The point of the unit disc that is farthest along (3, 4). */
static void cone_program(void) {
  const double q[] = {-3, -4}, rows[] = {0, 0, -1, 0, 0, -1}, b[] = {1, 0, 0};
  const double negative[] = {-1, 0, 0}, exponent[] = {1};
  const int32_t three[] = {3}, huge[] = {INT32_MAX};
  const admm_core_matrix a = dense(ADMM_CORE_ROW_MAJOR, rows);
  admm_core_cones cones = ADMM_CORE_CONES_INIT;
  admm_core_data data = ADMM_CORE_DATA_INIT;
  admm_core_solver* solver = NULL;
  data.q = q;
  data.A = &a;
  data.b = b;
  data.cones = &cones;
  cones.soc_count = 1;
  EXPECT(refused(admm_core_create(ADMM_CORE_CONIC, 3, 2, &data, &solver), "cones.soc is null"));
  cones.soc = three;
  EXPECT(admm_core_create(ADMM_CORE_CONIC, 3, 2, &data, &solver) == ADMM_CORE_OK);
  EXPECT(solves_to(solver, 0.6, 0.8) && reads(solver, ADMM_CORE_Z, 1, 0.6));
  cones.psd_count = 1;
  cones.psd = huge;
  EXPECT(refused(admm_core_update(solver, &data), "must cover the 3 rows"));
  cones.psd_count = cones.soc_count = 0;
  cones.power_count = 1;
  cones.power = exponent;
  EXPECT(refused(admm_core_update(solver, &data), "cones.power[0] is 1"));
  EXPECT(solves_to(solver, 0.6, 0.8));
  data.cones = NULL;
  data.b = negative;
  EXPECT(admm_core_update(solver, &data) == ADMM_CORE_OK);
  EXPECT(status_of(solver, NULL) == ADMM_CORE_PRIMAL_INFEASIBLE);
  EXPECT(reads(solver, ADMM_CORE_CERTIFICATE, 1, 0));
  admm_core_destroy(solver);
}

/* With orthogonal columns a, each coefficient is soft(a'b, lam) / a'a. */
static void lasso(void) {
  double entries[] = {1, 0, 0, 2}, lam = 1;
  const double b[] = {3, 4}, other[] = {-3, 0.1}, diagonal[] = {2, 1};
  const int32_t starts[] = {0, 1, 2}, rows[] = {0, 1};
  admm_core_matrix a = dense(ADMM_CORE_COLUMN_MAJOR, entries);
  admm_core_data data = ADMM_CORE_DATA_INIT;
  admm_core_solver* solver = NULL;
  data.A = &a;
  data.b = b;
  data.lam = &lam;
  EXPECT(admm_core_create(ADMM_CORE_LASSO, 2, 2, &data, &solver) == ADMM_CORE_OK);
  entries[0] = NAN; /* it has been copied */
  EXPECT(solves_to(solver, 2, 1.75));
  EXPECT(refused(admm_core_update(solver, &data), "A[0, 0] is nan") && solves_to(solver, 2, 1.75));
  data.A = NULL;
  data.b = other;
  EXPECT(admm_core_update(solver, &data) == ADMM_CORE_OK && solves_to(solver, -2, 0));
  a = csc(starts, rows, diagonal);
  data.A = &a;
  data.b = NULL;
  lam = 2;
  EXPECT(admm_core_update(solver, &data) == ADMM_CORE_OK && solves_to(solver, -1, 0));
  lam = -1;
  EXPECT(refused(admm_core_update(solver, &data), "lam is -1") && solves_to(solver, -1, 0));
  admm_core_destroy(solver);
}

int main(void) {
  every_form_of_a_matrix();
  problems_without_a_solution();
  limits_and_starts();
  bad_creations();
  bad_updates();
  bad_solves_and_reads();
  larger_structs();
  cone_program();
  lasso();
  return failures > 0;
}
