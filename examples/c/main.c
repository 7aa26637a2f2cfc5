/* A model-predictive controller in closed loop. It brings a cart to rest at the origin, with limits
 * on its force and its speed.
 *
 * The variables go stage by stage: (force, position, speed). The rows are the dynamics, and the
 * right sides of the first two hold the measured state. On the way, a kick makes the cart faster
 * than any force can mend in one step. That QP is infeasible, and the controller brakes instead.
 */
#include <admm_core.h>
#include <stdio.h>

enum { kStages = 30, kCols = 3 * kStages, kRows = 2 * kStages, kSteps = 150, kKickAt = 20 };
static const double kTime = 0.1, kMostForce = 1, kMostSpeed = 1.5;

/* A CSC matrix that is filled column by column. */
typedef struct {
  int32_t starts[kCols + 1], rows[3 * kCols], count;
  double values[3 * kCols];
} Columns;

static void put(Columns* matrix, int row, int col, double value) {
  matrix->rows[matrix->count] = row;
  matrix->values[matrix->count] = value;
  matrix->starts[col + 1] = ++matrix->count;
}

static admm_core_matrix as_matrix(const Columns* columns) {
  admm_core_matrix matrix = ADMM_CORE_MATRIX_INIT;
  matrix.layout = ADMM_CORE_CSC;
  matrix.starts = columns->starts;
  matrix.row_indices = columns->rows;
  matrix.values = columns->values;
  return matrix;
}

static int create_controller(const double* sides, admm_core_solver** solver) {
  static Columns costs, dynamics;
  double lowest[kCols], highest[kCols];
  for (int k = 0; k < kStages; ++k) {
    const int force = 3 * k, position = force + 1, speed = force + 2, row = 2 * k;
    const int goes_on = k + 1 < kStages;
    put(&costs, force, force, 0.1);
    put(&costs, position, position, 1);
    put(&costs, speed, speed, 0.5);
    put(&dynamics, row, force, -kTime * kTime / 2);
    put(&dynamics, row + 1, force, -kTime);
    put(&dynamics, row, position, 1);
    if (goes_on) put(&dynamics, row + 2, position, -1);
    put(&dynamics, row + 1, speed, 1);
    if (goes_on) put(&dynamics, row + 2, speed, -kTime);
    if (goes_on) put(&dynamics, row + 3, speed, -1);
    lowest[force] = -(highest[force] = kMostForce);
    lowest[position] = -(highest[position] = 1e20); /* no limit */
    lowest[speed] = -(highest[speed] = kMostSpeed);
  }
  const admm_core_matrix p = as_matrix(&costs), a = as_matrix(&dynamics);
  admm_core_data data = ADMM_CORE_DATA_INIT;
  data.P = &p;
  data.A = &a;
  data.lower = data.upper = sides;
  data.x_lower = lowest;
  data.x_upper = highest;
  return admm_core_create(ADMM_CORE_QP, kRows, kCols, &data, solver);
}

static int fail(admm_core_solver* solver) {
  fprintf(stderr, "%s\n", admm_core_message());
  admm_core_destroy(solver);
  return 1;
}

int main(void) {
  double sides[kRows] = {0}, position = -5, speed = 0, slowest = 0;
  int infeasible = 0;
  admm_core_solver* solver = NULL;
  if (create_controller(sides, &solver) != ADMM_CORE_OK) return fail(solver);

  admm_core_data measured = ADMM_CORE_DATA_INIT;
  measured.lower = measured.upper = sides;
  for (int step = 0; step < kSteps; ++step) {
    if (step == kKickAt) speed += 0.45;
    sides[0] = position + kTime * speed;
    sides[1] = speed;
    admm_core_info info = ADMM_CORE_INFO_INIT;
    if (admm_core_update(solver, &measured) != ADMM_CORE_OK) return fail(solver);
    if (admm_core_solve(solver, NULL, &info) != ADMM_CORE_OK) return fail(solver);

    double force = speed > 0 ? -kMostForce : kMostForce;
    if (info.status == ADMM_CORE_SOLVED) admm_core_read(solver, ADMM_CORE_X, &force, 1);
    infeasible += info.status == ADMM_CORE_PRIMAL_INFEASIBLE;
    if (step > 0 && info.seconds > slowest) slowest = info.seconds;
    position += kTime * speed + kTime * kTime / 2 * force;
    speed += kTime * force;
  }
  admm_core_destroy(solver);

  printf("position %.1e and speed %.1e after %d steps, of which %d were infeasible\n", position,
         speed, kSteps, infeasible);
  printf("the slowest step took %.0f us, at the vector level %s\n", 1e6 * slowest,
         admm_core_vector_level());
  return position * position + speed * speed < 1e-6 && infeasible > 0 ? 0 : 1;
}
