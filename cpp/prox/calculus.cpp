#include "prox/calculus.hpp"

#include <utility>

namespace admm {
namespace {

// With u = x - shift, the minimiser is f's for the penalty and the pull that this class forms.
template <class Base>
class TransformedBase : public Base {
 public:
  TransformedBase(FunctionPtr f, const Transform& t)
      : Base(f->size()),
        f_(std::move(f)),
        scale_(t.scale),
        constant_(t.constant),
        shift_(t.shift, this->size()),
        curvature_(t.curvature, this->size()),
        centre_(t.centre, this->size()),
        linear_(t.linear, this->size()),
        inner_(this->size()) {}

  Value value(const ConstVectorRef& x, Context& context) final {
    double added = constant_;
    for_pieces({0, this->size()}, [&](Range p) {
      const Segment v(x.data() + p.begin, p.size());
      added += (0.5 * curvature_(p) * (v - centre_(p)).square() + linear_(p) * v).sum();
      Output(&inner_[p.begin], p.size()) = v - shift_(p);
    });
    const Value inner = f_->value(inner_, context);
    return {scale_ * inner.finite + added, inner.outside};
  }

  Value conjugate(const ConstVectorRef& y, Context& context) final {
    if (!curvature_.is(0)) return Function::conjugate(y, context);
    double added = -constant_;
    for_pieces({0, this->size()}, [&](Range p) {
      const auto slope = Segment(y.data() + p.begin, p.size()) - linear_(p);
      added += (slope * shift_(p)).sum();
      Output(&inner_[p.begin], p.size()) = slope / scale_;
    });
    const Value inner = f_->conjugate(inner_, context);
    return {scale_ * inner.finite + added, scale_ * inner.outside};
  }

  [[nodiscard]] Index factorizations() const final { return f_->factorizations(); }

 protected:
  void inner_penalty(Range p, const double* rho, double* out) const {
    Output(out, p.size()) = (Segment(rho, p.size()) + curvature_(p)) * (1 / scale_);
  }
  void inner_pull(Range p, const double* rho, const double* w, double* out) const {
    Output(out, p.size()) =
        (Segment(w, p.size()) - linear_(p) - Segment(rho, p.size()) * shift_(p) +
         curvature_(p) * (centre_(p) - shift_(p))) *
        (1 / scale_);
  }

  FunctionPtr f_;
  double scale_, constant_;
  Parameter shift_, curvature_, centre_, linear_;
  Vector inner_;
};

class TransformedElementwise final : public TransformedBase<Elementwise> {
 public:
  using TransformedBase::TransformedBase;

  void minimise_piece(Range p, const double* rho, const double* w, double* x) const override {
    Piece penalty(p.size());
    Piece pull(p.size());
    inner_penalty(p, rho, penalty.data());
    inner_pull(p, rho, w, pull.data());
    inner().minimise_piece(p, penalty.data(), pull.data(), x);
    Output(x, p.size()) += shift_(p);
  }

  [[nodiscard]] double entry_work() const override { return inner().entry_work() + 2; }

 private:
  [[nodiscard]] const Elementwise& inner() const { return static_cast<const Elementwise&>(*f_); }
};

class Transformed final : public TransformedBase<Function> {
 public:
  using TransformedBase::TransformedBase;

  void prepare(const ConstVectorRef& rho, Context& context) override {
    rho_ = rho;
    for_pieces({0, size()}, [&](Range p) { inner_penalty(p, rho_(p).data(), &inner_[p.begin]); });
    f_->prepare(inner_, context);
  }

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    for_pieces({0, size()}, [&](Range p) {
      inner_pull(p, rho_(p).data(), w.data() + p.begin, &inner_[p.begin]);
    });
    f_->minimise(inner_, x, context);
    if (shift_.is(0)) return;
    for_pieces({0, size()}, [&](Range p) { Output(&x[p.begin], p.size()) += shift_(p); });
  }

  bool add_gradient(const ConstVectorRef& x, VectorRef out, Context& context) override {
    const auto own = [&](Range p) { return Segment(x.data() + p.begin, p.size()); };
    for_pieces({0, size()},
               [&](Range p) { Output(&inner_[p.begin], p.size()) = own(p) - shift_(p); });
    Vector slope = Vector::Zero(size());
    if (!f_->add_gradient(inner_, slope, context)) return false;
    for_pieces({0, size()}, [&](Range p) {
      Output(&out[p.begin], p.size()) += scale_ * Segment(&slope[p.begin], p.size()) +
                                         curvature_(p) * (own(p) - centre_(p)) + linear_(p);
    });
    return true;
  }

 private:
  Parameter rho_;
};

class Clipped final : public Elementwise {
 public:
  Clipped(ElementwisePtr f, Parameter lower, Parameter upper)
      : Elementwise(f->size()),
        f_(std::move(f)),
        lower_(std::move(lower)),
        upper_(std::move(upper)) {}

  Value value(const ConstVectorRef& x, Context& context) override {
    Value sum = f_->value(x, context);
    for (Index j = 0; j < size(); ++j) sum += {0, std::max(lower_[j] - x[j], x[j] - upper_[j])};
    return sum;
  }

  void minimise_piece(Range p, const double* rho, const double* w, double* x) const override {
    f_->minimise_piece(p, rho, w, x);
    Output(x, p.size()) = Segment(x, p.size()).max(lower_(p)).min(upper_(p));
  }

  [[nodiscard]] double entry_work() const override { return f_->entry_work() + 1; }

 private:
  ElementwisePtr f_;
  Parameter lower_, upper_;
};

Index total_size(const std::vector<FunctionPtr>& blocks) {
  Index size = 0;
  for (const FunctionPtr& block : blocks) size += block->size();
  return size;
}

class Stack final : public Function {
 public:
  explicit Stack(std::vector<FunctionPtr> blocks)
      : Function(total_size(blocks)), blocks_(std::move(blocks)) {}

  Value value(const ConstVectorRef& x, Context& context) override {
    Value sum;
    for_each([&](Function& f, Index at) { sum += f.value(x.segment(at, f.size()), context); });
    return sum;
  }
  Value conjugate(const ConstVectorRef& y, Context& context) override {
    Value sum;
    for_each([&](Function& f, Index at) { sum += f.conjugate(y.segment(at, f.size()), context); });
    return sum;
  }
  void prepare(const ConstVectorRef& rho, Context& context) override {
    for_each([&](Function& f, Index at) { f.prepare(rho.segment(at, f.size()), context); });
  }
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    for_each([&](Function& f, Index at) {
      f.minimise(w.segment(at, f.size()), x.segment(at, f.size()), context);
    });
  }
  [[nodiscard]] Index factorizations() const override {
    Index count = 0;
    for_each([&](Function& f, Index /*at*/) { count += f.factorizations(); });
    return count;
  }

 private:
  template <class Body>
  void for_each(const Body& body) const {
    Index first = 0;
    for (const FunctionPtr& f : blocks_) body(*f, std::exchange(first, first + f->size()));
  }

  std::vector<FunctionPtr> blocks_;
};

// Moreau's identity: the minimiser is (w - x) / rho, with x that of f for penalty 1 / rho.
class Conjugate final : public Function {
 public:
  explicit Conjugate(FunctionPtr f)
      : Function(f->size()), f_(std::move(f)), inverse_(size()), pull_(size()) {}

  Value value(const ConstVectorRef& x, Context& context) override {
    const Value result = f_->conjugate(x, context);
    if (prepared_) f_->prepare(inverse_, context);
    return result;
  }
  Value conjugate(const ConstVectorRef& y, Context& context) override {
    return f_->value(y, context);
  }
  void prepare(const ConstVectorRef& rho, Context& context) override {
    inverse_ = rho.cwiseInverse();
    prepared_ = true;
    f_->prepare(inverse_, context);
  }
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    pull_ = w.cwiseProduct(inverse_);
    f_->minimise(pull_, x, context);
    x = pull_ - x.cwiseProduct(inverse_);
  }
  [[nodiscard]] Index factorizations() const override { return f_->factorizations(); }

 private:
  FunctionPtr f_;
  Vector inverse_, pull_;
  bool prepared_ = false;
};

}  // namespace

FunctionPtr transformed(FunctionPtr f, const Transform& transform) {
  if (dynamic_cast<Elementwise*>(f.get())) {
    return std::make_shared<TransformedElementwise>(std::move(f), transform);
  }
  return std::make_shared<Transformed>(std::move(f), transform);
}

FunctionPtr clipped(ElementwisePtr f, Parameter lower, Parameter upper) {
  return std::make_shared<Clipped>(std::move(f), std::move(lower), std::move(upper));
}

FunctionPtr stacked(std::vector<FunctionPtr> blocks) {
  return std::make_shared<Stack>(std::move(blocks));
}

FunctionPtr conjugate_of(FunctionPtr f) { return std::make_shared<Conjugate>(std::move(f)); }

}  // namespace admm
