#include "linalg/dense/leading_eigen.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "linalg/dense/product.hpp"

namespace admm {
namespace {

constexpr std::array<Index, 8> kWidths = {8, 12, 16, 24, 32, 48, 64, 96};
constexpr Index kOrderPerWidth = 8;  // a wider basis costs more than the whole spectrum
constexpr Index kSpareVectors = 4;
constexpr double kProductsPerOrder = 2.5;  // vectors times the matrix that are worth trying
constexpr double kEigenResidual = 2e-14;   // of the largest eigenvalue in size
constexpr double kMostGain = 1e7;          // of a filter: beyond it the top vector swamps the rest
constexpr Index kLongestRest = 32;

Lines columns_of(const Matrix& matrix, Index count) {
  return {matrix.data(), count, matrix.rows(), matrix.rows(), 1};
}

}  // namespace

LeadingEigen::LeadingEigen(Index order)
    : order_(order), whole_(order), values_(order), vectors_(order, order) {
  Index widest = 0;
  for (const Index width : kWidths) {
    if (kOrderPerWidth * width <= order) small_.emplace_back(widest = width);
  }
  for (Matrix* block : {&basis_, &image_, &spare_}) block->resize(order, widest);
  projected_.resize(widest, widest);
  ritz_.resize(widest);
  overlaps_.resize(widest);
  if (widest > 0) factor_.reserve(order);
}

Index LeadingEigen::find(MatrixRef matrix, double threshold, Context& context) {
  if (width_ > 0 && rest_-- <= 0) {
    mirror_lower(matrix);
    if (refine(matrix, threshold, context)) {
      ++warm_calls_;
      next_rest_ = 1;
      values_.head(count_) = ritz_.segment(width_ - count_, count_);
      vectors_.leftCols(count_) = basis_.middleCols(width_ - count_, count_);
      return count_;
    }
    rest_ = std::exchange(next_rest_, std::min(2 * next_rest_, kLongestRest));
  }
  find_all(matrix, threshold, context);
  return count_;
}

void LeadingEigen::find_all(const ConstMatrixRef& matrix, double threshold, Context& context) {
  width_ = 0;
  const Vector& all = whole_.values(matrix, true, context);
  count_ = (all.array() > threshold).count();
  lowest_ = order_ > 0 ? all[0] : 0.0;
  values_.head(count_) = all.tail(count_);
  const auto* last = kWidths.begin() + length(small_);
  const auto* fits = std::lower_bound(kWidths.begin(), last, count_ + count_ / 8 + kSpareVectors);
  const Index width = fits == last ? 0 : *fits;
  const Index needed = std::max(width, count_);
  const MatrixRef found = whole_.vectors(order_ - needed, needed, context);
  vectors_.leftCols(count_) = found.rightCols(count_);
  basis_.leftCols(width) = found.rightCols(width);
  width_ = width;
}

// out += matrix in
void LeadingEigen::multiply(const ConstMatrixRef& matrix, const Matrix& in, Matrix& out,
                            Context& context) const {
  add_product(Lines::rows_of(matrix), columns_of(in, width_), 1, out.leftCols(width_), context);
}

// Turns the basis and its image to the Ritz vectors.
void LeadingEigen::rotate(Context& context) {
  Eigensolver& solver = small_[std::find(kWidths.begin(), kWidths.end(), width_) - kWidths.begin()];
  auto projected = projected_.topLeftCorner(width_, width_);
  add_product(columns_of(basis_, width_), columns_of(image_, width_), 1, projected.setZero(),
              context);
  ritz_.head(width_) = solver.values(projected, true, context);
  const MatrixRef turn = solver.vectors(0, width_, context);
  for (Matrix* block : {&basis_, &image_}) {
    add_product(Lines::rows_of(block->leftCols(width_)),
                {turn.data(), width_, width_, turn.outerStride(), 1}, 1,
                spare_.leftCols(width_).setZero(), context);
    block->swap(spare_);
  }
}

// Applies the Chebyshev polynomial that is small from the spectrum's foot up to the least Ritz
// value. Returns its degree, or zero if `most` would not bring the error down to one.
int LeadingEigen::filter(const ConstMatrixRef& matrix, double error, int most, Context& context) {
  const double foot = std::min(lowest_, ritz_[0]) - 0.1 * std::abs(lowest_);
  const double radius = std::max((ritz_[0] - foot) / 2, kEigenResidual * ritz_[width_ - 1]);
  const double centre = foot + radius;
  const auto growth = [&](Index k) {
    return std::acosh(std::max((ritz_[k] - centre) / radius, 1.0));
  };
  const double needed = std::log(4 * error) / growth(width_ - std::max<Index>(count_, 1));
  if (!(needed < most)) return 0;
  const int degree =
      1 + static_cast<int>(std::min(needed, std::log(kMostGain) / growth(width_ - 1)));

  // The recurrence keeps the latest term in image_ and the one before in basis_.
  image_.leftCols(width_) = (image_.leftCols(width_) - centre * basis_.leftCols(width_)) / radius;
  for (int k = 1; k < degree; ++k) {
    basis_.leftCols(width_) =
        -radius / 2 * basis_.leftCols(width_) - centre * image_.leftCols(width_);
    multiply(matrix, image_, basis_, context);
    basis_.leftCols(width_) *= 2 / radius;
    basis_.swap(image_);
  }
  basis_.swap(image_);
  return degree;
}

// Gram and Schmidt, twice, from the leading vector down.
bool LeadingEigen::orthonormalise() {
  for (Index j = width_ - 1; j >= 0; --j) {
    const auto done = basis_.middleCols(j + 1, width_ - 1 - j);
    auto overlaps = overlaps_.head(done.cols());
    double norm = 0;
    for (int pass = 0; pass < 2; ++pass) {
      overlaps.noalias() = done.transpose() * basis_.col(j);
      basis_.col(j).noalias() -= done * overlaps;
      norm = basis_.col(j).norm();
      basis_.col(j) /= norm;
    }
    if (!(norm > 0.1)) return false;
  }
  return true;
}

bool LeadingEigen::refine(const ConstMatrixRef& matrix, double threshold, Context& context) {
  const Index blocks = order_ / width_;
  int budget = static_cast<int>(kProductsPerOrder * static_cast<double>(blocks));
  if (!matrix.allFinite()) return false;
  while (orthonormalise()) {
    image_.leftCols(width_).setZero();
    multiply(matrix, basis_, image_, context);
    rotate(context);
    count_ = (ritz_.head(width_).array() > threshold).count();
    if (count_ + kSpareVectors / 2 > width_) return false;
    double error = 0;
    for (Index j = width_ - count_; j < width_; ++j) {
      error = std::max(error, (image_.col(j) - ritz_[j] * basis_.col(j)).norm());
    }
    const double allowed = kEigenResidual * std::max(ritz_[width_ - 1], -lowest_);
    if (error <= allowed) return none_missed(matrix, threshold, context);
    const int degree = filter(matrix, error / allowed, budget, context);
    if (degree == 0) return false;
    budget -= degree + 2;  // turning the basis costs about two products
  }
  return false;
}

// Whether threshold - matrix is positive definite once the pairs that were found are put below it.
bool LeadingEigen::none_missed(const ConstMatrixRef& matrix, double threshold, Context& context) {
  factor_.truncate(0);
  MatrixRef rest = factor_.next_rows(order_);
  rest.triangularView<Eigen::Lower>() = -matrix;
  rest.diagonal().array() += threshold;
  overlaps_.head(count_) =
      (2 * (ritz_.segment(width_ - count_, count_).array() - threshold)).sqrt();
  Lines found = Lines::rows_of(basis_.middleCols(width_ - count_, count_));
  found.depth_scale = overlaps_.data();
  add_lower_product(found, 1, rest, context);
  return factor_.extend(order_, context);
}

}  // namespace admm
