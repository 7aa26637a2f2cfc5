// A quadratic plus terms h(Mx), as one function. Its minimiser comes from an inner ADMM, which
// starts where the last one ended.
#pragma once

#include <vector>

#include "prox/quadratic.hpp"
#include "splitting/two_block.hpp"

namespace admm {

class Nested final : public Function {
 public:
  // `copies` lists terms whose M is the identity, for tidy(). If `tidies`, minimise() calls that.
  // `flexible` marks the rows whose terms take a penalty for each entry.
  Nested(const std::shared_ptr<Quadratic>& quadratic, std::vector<FunctionPtr> terms,
         const std::vector<Placed>& maps, Indices copies, Vector flexible, bool tidies,
         Context& context);

  Value value(const ConstVectorRef& x, Context& context) override;
  // The terms' subgradients are those of the last minimise().
  bool add_gradient(const ConstVectorRef& x, VectorRef out, Context& context) override;
  void prepare(const ConstVectorRef& rho, Context& context) override;
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override;

  RowPenalties* row_penalties() override { return tilted_->quadratic->row_penalties(); }
  [[nodiscard]] Index factorizations() const override { return admm_.factorizations(); }

  // Overwrites x with those terms' own minimisers, in order: their zeros and bounds are exact.
  void tidy(VectorRef x) const;

  // From now on minimise() aims for this relative error, gives up early, and does not throw: the
  // caller reads error().
  void loosen(double tolerance);
  [[nodiscard]] double error() const { return error_; }

  // The inner iteration's state: each term's Mx, and its multiplier.
  void set_state(const ConstVectorRef& t, const ConstVectorRef& y) { admm_.set_state(t, y); }
  [[nodiscard]] const Vector& multipliers() const { return admm_.y(); }

 private:
  // The quadratic with the outer penalty and pull.
  class Tilted final : public Function {
   public:
    explicit Tilted(const std::shared_ptr<Quadratic>& f)
        : Function(f->size()), quadratic(f), sum_(f->size()) {}
    Value value(const ConstVectorRef& x, Context& context) override {
      return quadratic->value(x, context);
    }
    void prepare(const ConstVectorRef& inner, Context& context) override {
      quadratic->prepare(sum_ = inner + rho, context);
    }
    void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
      quadratic->minimise(sum_ = w + pull, x, context);
    }
    RowPenalties* row_penalties() override { return quadratic->row_penalties(); }
    [[nodiscard]] Index factorizations() const override { return quadratic->factorizations(); }

    std::shared_ptr<Quadratic> quadratic;
    Vector rho, pull;

   private:
    Vector sum_;
  };

  void choose_penalty(Vector curvature, Context& context);
  void adapt_penalty(bool by_row);
  double row_error(double size);
  [[nodiscard]] double state_size() const;

  std::shared_ptr<Tilted> tilted_;
  StepPtr left_;
  std::vector<StepPtr> right_;
  TwoBlockAdmm admm_;
  Indices copies_;
  bool tidies_, loose_ = false;
  double tolerance_, error_ = 0;
  double chosen_for_ = 0;  // the mean curvature for which the penalties were first chosen
  RowTest row_test_;
  RowBalancer balancer_;
  Vector penalty_, root_penalty_, image_;
};

}  // namespace admm
