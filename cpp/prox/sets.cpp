// Indicator functions: the proximal map is the projection, and the conjugate the support function.
#include <algorithm>
#include <cmath>

#include "linalg/normal_solver.hpp"
#include "prox/catalogue.hpp"
#include "prox/curved_cones.hpp"

namespace admm {
namespace {

class Set : public Isotropic {
 public:
  using Isotropic::Isotropic;

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) final {
    x = w / rho_;
    if (size() > 0) project(x, context);
    context.spend(20 * static_cast<double>(size()));
  }

 protected:
  virtual void project(VectorRef x, Context& context) = 0;

  // A violation by a sum of all entries, as one by each.
  [[nodiscard]] double spread(double excess) const {
    return excess / static_cast<double>(std::max<Index>(size(), 1));
  }
};

// Far from the set, measuring from the largest entry keeps the digits that count.
void project_on_simplex(VectorRef x, double total, Vector& scratch) {
  x.array() -= x.maxCoeff();
  scratch = x;
  x = (x.array() - water_level(scratch, total)).max(0.0);
}

class Simplex final : public Set {
 public:
  Simplex(Index size, double total) : Set(size), total_(total), scratch_(size) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    return {0, std::max(-x.minCoeff(), spread(std::abs(x.sum() - total_)))};
  }
  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    return {total_ * y.maxCoeff()};
  }

 private:
  void project(VectorRef x, Context& /*context*/) override {
    project_on_simplex(x, total_, scratch_);
  }

  double total_;
  Vector scratch_;
};

class L1Ball final : public Set {
 public:
  L1Ball(Index size, double radius) : Set(size), radius_(radius), sizes_(size), scratch_(size) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    return {0, spread(x.lpNorm<1>() - radius_)};
  }
  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    return {radius_ * y.lpNorm<Eigen::Infinity>()};
  }

 private:
  void project(VectorRef x, Context& /*context*/) override {
    sizes_ = x.cwiseAbs();
    if (sizes_.sum() <= radius_) return;
    project_on_simplex(sizes_, radius_, scratch_);
    x = (x.array() < 0).select(0 - sizes_.array(), sizes_);
  }

  double radius_;
  Vector sizes_, scratch_;
};

class L2Ball final : public Set {
 public:
  L2Ball(Index size, double radius) : Set(size), radius_(radius) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    return {0, x.norm() - radius_};
  }
  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    return {radius_ * y.norm()};
  }

 private:
  void project(VectorRef x, Context& /*context*/) override {
    const double norm = x.norm();
    if (norm > radius_) x *= radius_ / norm;
  }

  double radius_;
};

class HalfSpace final : public Set {
 public:
  HalfSpace(const Vector& normal, double limit)
      : Set(normal.size()),
        normal_(normal.stableNormalized()),
        limit_(limit / normal.stableNorm()) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    return {0, normal_.dot(x) - limit_};
  }
  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    const double along = std::max(normal_.dot(y), 0.0);
    return {along * limit_, (y - along * normal_).lpNorm<Eigen::Infinity>()};
  }

 private:
  void project(VectorRef x, Context& /*context*/) override {
    x -= std::max(normal_.dot(x) - limit_, 0.0) * normal_;
  }

  Vector normal_;
  double limit_;
};

class SecondOrderCone final : public Set {
 public:
  using Set::Set;

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    return {0, x.tail(size() - 1).norm() - x[0]};
  }
  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    return {0, y.tail(size() - 1).norm() + y[0]};
  }

 private:
  void project(VectorRef x, Context& /*context*/) override { project_second_order(x); }
};

class FixedSum final : public Set {
 public:
  FixedSum(Index blocks, Vector total)
      : Set(blocks * total.size()), blocks_(blocks), total_(std::move(total)), excess_(total_) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    return {0, find_excess(x).lpNorm<Eigen::Infinity>()};
  }

 private:
  const Vector& find_excess(const ConstVectorRef& x) {
    excess_ = Matrix::Map(x.data(), total_.size(), blocks_).rowwise().sum() - total_;
    return excess_ /= static_cast<double>(blocks_);
  }
  void project(VectorRef x, Context& /*context*/) override {
    Matrix::Map(x.data(), total_.size(), blocks_).colwise() -= find_excess(x);
  }

  Index blocks_;
  Vector total_, excess_;
};

// Ax = b. Each correction solves (A Aᵀ + a small ridge) v = residual, so dependent rows do no harm.
class AffineSet final : public Set {
 public:
  AffineSet(OperatorPtr a, OperatorPtr transposed, Vector b, double bytes, Context& context)
      : Set(a->cols()),
        a_(std::move(a)),
        b_(std::move(b)),
        scales_(b_.size()),
        residual_(b_.size()),
        ridged_(b_.size()),
        change_(size()) {
    a_->multiply_squares(Vector::Ones(size()), scales_, context);
    scales_ = (scales_.array() > 0).select(scales_, 1.0);
    solver_ = normal_solver({}, Stacked({{std::move(transposed)}}, b_.size()), bytes, context);
    solver_->prepare(kRidge * scales_, Vector::Ones(size()), context);
    scales_ = scales_.cwiseSqrt();
  }

  Value value(const ConstVectorRef& x, Context& context) override {
    return {0, violation(x, context)};
  }

  Value conjugate(const ConstVectorRef& y, Context& context) override {
    Vector nearest = Vector::Zero(size());
    project(nearest, context);
    // y is brought to the size of that point, which would otherwise swallow it.
    const double sizes = nearest.lpNorm<Eigen::Infinity>() / y.lpNorm<Eigen::Infinity>();
    const double factor = sizes > 0 && std::isfinite(sizes) ? sizes : 1.0;
    Vector along = nearest + factor * y;
    project(along, context);
    return {y.dot(nearest), (along - nearest).lpNorm<Eigen::Infinity>() / factor};
  }

  [[nodiscard]] Index factorizations() const override { return solver_->factorises() ? 1 : 0; }

 private:
  static constexpr double kRidge = 1e-12;
  static constexpr double kRounding = 1e-14;
  static constexpr double kTolerated = 1e-8;
  static constexpr int kMaxCorrections = 50;

  double violation(const ConstVectorRef& x, Context& context) {
    a_->multiply(x, residual_, context);
    residual_ -= b_;
    return residual_.cwiseQuotient(scales_).lpNorm<Eigen::Infinity>();
  }

  void project(VectorRef x, Context& context) override {
    double error = violation(x, context);
    const double scale = std::max(error, x.lpNorm<Eigen::Infinity>());
    for (int count = 0; count < kMaxCorrections && error > kRounding * scale; ++count) {
      solver_->solve(residual_, kTolerated, context);
      if (!solver_->iterative()) {  // a second solve undoes the ridge, and needs no product
        ridged_ = kRidge * scales_.cwiseAbs2().cwiseProduct(residual_);
        solver_->solve(ridged_, kTolerated, context);
        residual_ += ridged_;
      }
      a_->adjoint(residual_, change_, context);
      x -= change_;
      const double before = std::exchange(error, violation(x, context));
      if (error > 0.9 * before) break;
    }
    if (error > kTolerated * scale) throw NumericalError("the equations of an Affine set conflict");
  }

  OperatorPtr a_;
  Vector b_, scales_, residual_, ridged_, change_;
  std::unique_ptr<NormalSolver> solver_;
};

}  // namespace

FunctionPtr simplex(Index size, double total) { return std::make_shared<Simplex>(size, total); }
FunctionPtr l1_ball(Index size, double radius) { return std::make_shared<L1Ball>(size, radius); }
FunctionPtr l2_ball(Index size, double radius) { return std::make_shared<L2Ball>(size, radius); }
FunctionPtr half_space(const Vector& normal, double limit) {
  return std::make_shared<HalfSpace>(normal, limit);
}
FunctionPtr second_order_cone(Index size) { return std::make_shared<SecondOrderCone>(size); }
FunctionPtr fixed_sum(Index blocks, Vector total) {
  return std::make_shared<FixedSum>(blocks, std::move(total));
}
FunctionPtr affine_set(OperatorPtr a, OperatorPtr transposed, Vector b, double bytes,
                       Context& context) {
  return std::make_shared<AffineSet>(std::move(a), std::move(transposed), std::move(b), bytes,
                                     context);
}

}  // namespace admm
