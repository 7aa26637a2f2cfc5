#include "conic/cones/semidefinite.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "linalg/dense/product.hpp"

namespace admm {
namespace {

constexpr Index kLanczosSteps = 40, kLanczosStride = 4;
constexpr double kLanczosError = 2e-3;  // the change of the estimate at which it has settled
constexpr Index kInverseLeaf = 24, kInverseStrip = 96;

Lines columns_of(const ConstMatrixRef& matrix) {
  return {matrix.data(), matrix.cols(), matrix.rows(), matrix.outerStride(), 1};
}

MatrixRef room_in(Cholesky& cholesky, Index order) {
  cholesky.reserve(order);
  return cholesky.next_rows(order);
}

// `out` is zero on entry. Its upper triangle is the work space, and is zero again at the end.
void invert_lower(const ConstMatrixRef& lower, MatrixRef out, Context& context) {
  const Index order = lower.rows();
  if (order <= kInverseLeaf) {
    for (Index j = 0; j < order; ++j) {
      double* column = &out(0, j);
      column[j] = 1;
      for (Index k = j; k < order; ++k) {
        const double known = column[k] /= lower(k, k);
        for (Index i = k + 1; i < order; ++i) column[i] -= known * lower(i, k);
      }
    }
    return;
  }
  const Index head = order / 2, tail = order - head;
  auto top = out.topLeftCorner(head, head), bottom = out.bottomRightCorner(tail, tail);
  auto turned = out.topRightCorner(head, tail);
  invert_lower(lower.topLeftCorner(head, head), top, context);
  invert_lower(lower.bottomRightCorner(tail, tail), bottom, context);
  add_product(columns_of(top), Lines::rows_of(lower.bottomLeftCorner(tail, head)), 1, turned,
              context);
  add_product(Lines::rows_of(bottom), Lines::rows_of(turned), -1, out.bottomLeftCorner(tail, head),
              context);
  turned.setZero();
}

}  // namespace

SemidefiniteRows::Factor::Factor(Index order) : entries(room_in(cholesky, order)) {}

bool SemidefiniteRows::Factor::of(const Matrix& lower, Context& context) {
  cholesky.truncate(0);
  entries.triangularView<Eigen::Lower>() = lower;
  return cholesky.extend(lower.rows(), context);
}

SemidefiniteRows::SemidefiniteRows(Index first_row, Index order, bool condense)
    : Cone({first_row, order * (order + 1) / 2, condense}, kImplicit, order),
      order_(order),
      u_factor_(order),
      v_factor_(order),
      trial_factor_(order),
      inverse_(order, order),
      v_(order, order),
      square_(order, order),
      basis_(order, std::min(order, kLanczosSteps)),
      along_(order),
      image_(order),
      sandwich_(order),
      eigensolver_(order) {}

// Only the eigenvectors of the smaller side are found.
void SemidefiniteRows::project(double* v, Context& context) {
  unpack_lower(v, square_);
  const Vector& values = eigensolver_.values(square_, true, context);
  const Index negative = (values.array() < 0).count();
  if (negative == 0) return;
  const bool rebuild = 2 * negative > order_;
  const Index from = rebuild ? negative : 0, count = rebuild ? order_ - negative : negative;
  along_ = values.cwiseAbs().cwiseSqrt();
  Lines lines = Lines::rows_of(eigensolver_.vectors(from, count, context));
  lines.depth_scale = along_.data() + from;
  if (rebuild) square_.setZero();
  add_lower_product(lines, 1, square_, context);
  pack_lower(square_, v);
}

double SemidefiniteRows::projection_work() const {
  const auto order = static_cast<double>(order_);
  return order * order * (0.6 * order + 200);
}

// The diagonal gains its slack for each entry of the row. Another entry uses its own only to
// vanish, as it must where the diagonal is zero.
bool SemidefiniteRows::holds(const double* v, const double* slack, bool /*dual*/,
                             Context& context) {
  unpack_lower(v, square_);
  for (Index j = 0; j < order_; ++j) {
    square_(j, j) += static_cast<double>(order_) * *slack + std::numeric_limits<double>::min();
    ++v, ++slack;
    for (Index i = j + 1; i < order_; ++i) {
      if (std::abs(*v++) <= *slack++) square_(i, j) = 0;
    }
  }
  return trial_factor_.of(square_, context);
}

void SemidefiniteRows::centre(double* e) const {
  std::fill_n(e, size, 0.0);
  for (Index j = 0; j < order_; e += order_ - j++) *e = 1;
}

void SemidefiniteRows::invert(Context& context) {
  invert_lower(u_factor_.entries, square_.setZero(), context);
  inverse_.setZero();
  for (Index top = 0; top < order_; top += kInverseStrip) {
    const Index end = std::min(top + kInverseStrip, order_);
    add_lower_product(columns_of(square_.block(top, 0, end - top, end)), 1,
                      inverse_.topLeftCorner(end, end), context);
  }
  mirror_lower(inverse_);
}

// The least product would take V's inverse too, so their mean stands for it.
double SemidefiniteRows::scale(ConePair at, double* /*values*/, Context& context) {
  unpack_lower(at.u, square_);
  unpack_lower(at.v, v_);
  if (!u_factor_.of(square_, context) || !v_factor_.of(v_, context)) return 0;
  mirror_lower(v_);
  invert(context);
  return Vector::Map(at.u, size).dot(Vector::Map(at.v, size)) / static_cast<double>(order_);
}

void SemidefiniteRows::apply(const double* du, double* out, Context& context) {
  sandwich_.multiply(inverse_, du, v_, nullptr, out, context);
}

void SemidefiniteRows::target(ConePair at, ConePair predicted, double mu, double* out,
                              Context& context) {
  unpack_lower(predicted.v, square_);
  mirror_lower(square_);
  sandwich_.multiply(inverse_, predicted.u, square_, nullptr, out, context);
  const double* v = at.v;
  for (Index j = 0; j < order_; ++j) {
    for (Index i = j; i < order_; ++i, ++out)
      *out = (i == j ? mu : kRootTwo * mu) * inverse_(i, j) - *v++ - *out;
  }
}

// The largest eigenvalue of -L⁻¹ change L⁻ᵀ by Lanczos's method, or `least` if that is more. An
// estimate that is too low gives a step at which scale() fails, and the caller shortens it.
double SemidefiniteRows::fastest_fall(const Factor& factor, const double* change, double least,
                                      Context& context) {
  using Short = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kLanczosSteps>;
  unpack_lower(change, square_);
  const auto lower = factor.entries.triangularView<Eigen::Lower>();
  Short diagonal(basis_.cols()), couplings(basis_.cols());
  for (Index i = 0; i < order_; ++i) image_[i] = static_cast<double>((i + 1) * 7919 % 1013) - 506.5;
  double norm = image_.norm(), estimate = -std::numeric_limits<double>::infinity();
  for (Index k = 0;; ++k) {
    along_ = basis_.col(k) = image_ / norm;
    lower.transpose().solveInPlace(along_);
    image_.noalias() = square_.selfadjointView<Eigen::Lower>() * along_;
    lower.solveInPlace(image_);
    diagonal[k] = basis_.col(k).dot(image_);
    const double before = image_.norm();
    for (Index l = k; l >= 0; --l) image_ -= basis_.col(l).dot(image_) * basis_.col(l);
    couplings[k] = norm = image_.norm();
    if (!std::isfinite(norm)) return std::numeric_limits<double>::infinity();
    context.spend(static_cast<double>(2 * order_ * order_ + 500));
    const bool last = k + 1 == basis_.cols() || norm <= 1e-8 * before;
    if (!last && (order_ <= 3 * kLanczosStride || (k + 1) % kLanczosStride != 0)) continue;
    const double unit = diagonal.head(k + 1).cwiseAbs().maxCoeff() + couplings.head(k + 1).sum();
    if (!(unit > 0)) return least;
    Short values = diagonal.head(k + 1) / unit, spoilt = couplings.head(k) / unit;
    TridiagonalEigen::values_only(values, spoilt);
    const double gain = -unit * values[0] - estimate;
    estimate = -unit * values[0];
    if (last) return std::max(estimate, least);
    if (gain <= kLanczosError * estimate || estimate + 10 * gain < least)
      return std::max(estimate + gain, least);
  }
}

double SemidefiniteRows::reach(ConePair /*at*/, ConePair change, double limit, Context& context) {
  const double fall = fastest_fall(u_factor_, change.u, 1 / limit, context);
  return 1 / fastest_fall(v_factor_, change.v, fall, context);
}

}  // namespace admm
