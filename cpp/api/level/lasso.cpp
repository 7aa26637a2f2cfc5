// The handle of a lasso.
#include <optional>

#include "api/level/arguments.hpp"
#include "api/level/handle.hpp"
#include "regression/lasso/solver.hpp"

namespace admm::api {
namespace {

class LassoHandle final : public Handle {
 public:
  using Handle::Handle;

  void update(const admm_core_data& data, bool first) override {
    using Field = std::pair<const char*, const void*>;
    for (const auto& [name, field] :
         {Field("P", data.P), Field("q", data.q), Field("lower", data.lower),
          Field("upper", data.upper), Field("x_lower", data.x_lower),
          Field("x_upper", data.x_upper), Field("cones", data.cones)}) {
      require_absent(name, field, "a lasso");
    }
    if (first) {
      if (rows == 0) refuse("rows is 0; a lasso needs at least one");
      require_given("A", data.A);
      require_given("b", data.b);
      require_given("lam", data.lam);
    }
    require_finite("b", data.b, rows);
    const double lam = data.lam ? *data.lam : lam_;
    if (!(lam >= 0 && lam < kInfinity))
      refuse("lam is ", lam, "; it must be finite and at least 0");

    LassoUpdate changes{lam};
    Vector b = data.b ? Vector(Vector::Map(data.b, rows)) : b_;
    if (data.A) {
      replace_design(*data.A, b);
    } else if (data.b) {
      changes.response = b;
    }
    solver_->update(changes);
    b_.swap(b);
    lam_ = lam;
  }

  void begin(const Settings& settings, const admm_core_settings& asked, Context& context) override {
    require_absent("start_y", asked.start_y, "a lasso");
    require_absent("start_y_bounds", asked.start_y_bounds, "a lasso");
    require_finite("start_x", asked.start_x, cols);
    const double* x = asked.start_x          ? asked.start_x
                      : warm_ && !asked.cold ? answer.x.data()
                                             : nullptr;
    std::optional<LassoStart> start;
    if (x) start.emplace(LassoStart{Vector::Map(x, cols)});
    solver_->begin(settings, start ? &*start : nullptr, context);
  }

  Solver& solver() override { return *solver_; }

  void keep_answer() override {
    answer.x = solver_->point();
    warm_ = solver_->check().status != Status::kNumericalError;
  }

 private:
  void replace_design(const admm_core_matrix& given, const Vector& b) {
    auto matrix = std::make_unique<CheckedMatrix>("A", given, rows, cols);
    matrix->own_entries();
    const MatrixView& view = matrix->view();
    const std::shared_ptr<Design> design = view.dense.data ? dense_design(view.dense, {}, false)
                                                           : sparse_design(view.sparse, {}, false);
    Context context;
    auto solver = std::make_unique<LassoSolver>(LassoData{design, b, {}, false}, factor_budget(),
                                                LassoTuning(), context);
    if (!design->squared_norms().allFinite()) {  // the solver's first pass has found that
      matrix->require_finite();
      refuse("A is so large that its squares overflow; rescale it");
    }
    solver_ = std::move(solver);
    matrix_ = std::move(matrix);
  }

  std::unique_ptr<CheckedMatrix> matrix_;  // the solver borrows it
  std::unique_ptr<LassoSolver> solver_;
  Vector b_;
  double lam_ = 0;
  bool warm_ = false;
};

}  // namespace

std::unique_ptr<Handle> lasso_handle(Index rows, Index cols) {
  return std::make_unique<LassoHandle>(rows, cols);
}

}  // namespace admm::api
