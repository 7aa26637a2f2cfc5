#include "regression/linear/class_cg.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace admm {
namespace {

constexpr Index kLeastClasses = 5;
constexpr double kLargestCondition = 1e5;
constexpr double kRange = 1e10;           // of a column's curvature, either way from a row's
constexpr double kNegligible = 1e-12;     // of the largest curvature; products stay normal numbers
constexpr double kSingleDamping = 1e-6;   // of the diagonal, for the shift that all classes share
constexpr double kFinestResidual = 1e-5;  // of the first

}  // namespace

bool ClassCg::suits(const System& system) {
  const Index classes = system.curvature.coupling.cols();
  const Index penalised = system.ridge.size() - classes;
  if (classes < kLeastClasses || penalised == 0) return false;
  const double least = system.ridge.head(penalised).minCoeff();
  const double largest = (system.diagonal + system.ridge).head(penalised).maxCoeff();
  const double unit = system.curvature.diagonal.maxCoeff();
  return largest < kLargestCondition * least && least * kRange > unit && largest < kRange * unit;
}

// In units where the largest curvature of a row, and the largest entry of the right side, are 1.
void ClassCg::load(const System& system) {
  const Curvature& curvature = system.curvature;
  const Index classes = curvature.coupling.cols();
  const Index width = (classes + 7) / 8 * 8;
  const Index cols = length(system.layout.columns());
  const double unit = std::max(curvature.diagonal.maxCoeff(), 1e-300);
  const double right_unit = system.right.cwiseAbs().maxCoeff() + 1e-300;
  step_unit_ = right_unit / unit;
  const auto fill = [&](Table& table, const auto& values) {
    table.setZero(width, values.cols());
    table.topRows(classes) = values.template cast<float>();
  };
  const auto by_column = [&](const Vector& v) {
    return Eigen::ArrayXXd::Map(v.data(), classes, cols);
  };
  fill(diagonal_, (curvature.diagonal.transpose().array() / unit).max(kNegligible));
  fill(coupling_, curvature.coupling.transpose().array() / std::sqrt(unit));
  coupling_ = (coupling_ < float{kNegligible}).select(0.0F, coupling_);
  fill(ridge_, (by_column(system.ridge) + kSingleDamping * by_column(system.diagonal)) / unit);
  fill(residual_, by_column(system.right) / right_unit);
  fill(inverse_allowed_, (right_unit / by_column(system.allowed)).min(1 / kFinestResidual));
  fill(inverse_,
       unit / (by_column(system.diagonal) + by_column(system.ridge)).max(kNegligible * unit));
  solution_.setZero(width, cols);
  image_.resize(width, cols);
  scores_.resize(width, curvature.diagonal.rows());
  products_.resize(cols);
}

// image_ <- the Hessian times direction_. Returns their product.
double ClassCg::apply(SparseLayout& layout, Context& context) {
  const Index width = scores_.rows();
  const std::vector<Entries>& rows = layout.rows(context);
  const double work = static_cast<double>(width) * layout.entries() / 4;
  const auto same = [](double x) { return x; };
  for_lines(length(rows), work, context, [&](Range r) {
    for (Index i = r.begin; i < r.end; ++i) {
      auto s = scores_.col(i);
      combine(rows[i], same, direction_.data(), width, s.data());
      const float shared = (coupling_.col(i) * s).sum();
      s = diagonal_.col(i) * s - shared * coupling_.col(i);
    }
  });
  for_lines(image_.cols(), work, context, [&](Range r) {
    for (Index j = r.begin; j < r.end; ++j) {
      combine(layout.columns()[j], same, scores_.data(), width, &image_(0, j));
      image_.col(j) += ridge_.col(j) * direction_.col(j);
      products_[j] = (image_.col(j) * direction_.col(j)).sum();
    }
  });
  return products_.sum();
}

void ClassCg::solve(const System& system, Index limit, Vector& out, Context& context) {
  load(system);
  direction_ = inverse_ * residual_;
  double square = (direction_ * residual_).colwise().sum().cast<double>().sum();
  for (Index count = 0; count < limit; ++count) {
    const double curvature = apply(system.layout, context);
    if (!(curvature > 0)) break;
    const auto step = static_cast<float>(square / curvature);
    float error = 0;
    for (Index j = 0; j < image_.cols(); ++j) {
      solution_.col(j) += step * direction_.col(j);
      residual_.col(j) -= step * image_.col(j);
      error = std::max(error, (residual_.col(j).abs() * inverse_allowed_.col(j)).maxCoeff());
      products_[j] = (inverse_.col(j) * residual_.col(j).square()).sum();
    }
    context.spend(2 * static_cast<double>(image_.size()));
    if (error <= 1) break;
    const double before = std::exchange(square, products_.sum());
    direction_ = inverse_ * residual_ + static_cast<float>(square / before) * direction_;
  }
  const Index classes = system.curvature.coupling.cols();
  Eigen::ArrayXXd::Map(out.data(), classes, solution_.cols()) =
      step_unit_ * solution_.topRows(classes).cast<double>();
}

}  // namespace admm
