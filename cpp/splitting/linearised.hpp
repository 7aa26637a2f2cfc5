// A smooth function whose own step is expensive, and the model that can stand in for it:
//   f(a) + ∇f(a)ᵀ(x - a) + (L / 2) Σ diagonal (x - a)².
// The anchor a moves as in FISTA (Beck and Teboulle, 2009), whose momentum restarts when it points
// uphill (O'Donoghue and Candès, 2015). L comes from the gradients, so no value is needed.
#pragma once

#include "prox/quadratic.hpp"

namespace admm {

class Linearised final : public Function, private RowPenalties {
 public:
  // `f` has a gradient, and `diagonal` is about that of its Hessian. `zero` is the zero quadratic,
  // which takes the model's penalties.
  Linearised(FunctionPtr f, std::shared_ptr<Quadratic> zero, Vector diagonal);

  // Whether the model stands in for f. Either way the next step has to be prepared.
  void set_active(bool active);
  [[nodiscard]] bool active() const { return active_; }
  [[nodiscard]] double lipschitz() const { return lipschitz_; }

  // Makes x the anchor and returns true, unless there is one. advance() moves the anchor past the
  // last minimiser, or returns false if that has overshot.
  // Both may change L, and then the next step has to be prepared.
  bool start(const ConstVectorRef& x, Context& context);
  bool advance(Context& context);

  // From the anchor to the last minimiser, in the model's norm.
  [[nodiscard]] double distance() const;

  Value value(const ConstVectorRef& x, Context& context) override;
  double value_given(const ConstVectorRef& x, double slope_along_x, Context& context) override {
    return f_->value_given(x, slope_along_x, context);
  }
  bool add_gradient(const ConstVectorRef& x, VectorRef out, Context& context) override;
  void prepare(const ConstVectorRef& rho, Context& context) override;
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override;
  RowPenalties* row_penalties() override { return quadratic_ ? this : nullptr; }
  [[nodiscard]] Index factorizations() const override {
    return f_->factorizations() + zero_->factorizations();
  }

 private:
  Index add_rows(const Placed& block) override;
  void weigh_rows(Index first, const ConstVectorRef& weights) override;
  void evaluate(const Vector& x, Context& context);  // into trial_slope_
  [[nodiscard]] double curvature_from_anchor(const Vector& x) const;
  void follow_curvature(double curvature);

  FunctionPtr f_;
  std::shared_ptr<Quadratic> zero_;
  bool quadratic_, active_ = false, anchored_ = false;
  Index data_rows_ = 0;  // of f, before those that are added
  double lipschitz_ = 1, peak_ = 0;
  Index since_restart_ = 0, since_lowered_ = 0;
  Vector diagonal_, anchor_, slope_;
  Vector x_, last_x_, last_slope_;  // the last slope is kept only for a quadratic
  Vector trial_, trial_slope_;
};

}  // namespace admm
