#include "linalg/dense/tridiagonal_eigen.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/dense/product.hpp"

namespace admm {
namespace {

constexpr Index kQrLeaf = 16;
constexpr double kRoundoff = std::numeric_limits<double>::epsilon();

using LeafMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kQrLeaf, kQrLeaf>;

void run_qr(VectorRef diagonal, VectorRef couplings, bool with_vectors, LeafMatrix& vectors) {
  constexpr Index kSweeps = 30;
  if (Eigen::internal::computeFromTridiagonal_impl(diagonal, couplings, kSweeps, with_vectors,
                                                   vectors) != Eigen::Success) {
    throw NumericalError("a matrix has no eigenvalues in floating point");
  }
}

}  // namespace

TridiagonalEigen::TridiagonalEigen(Index order)
    : q_(order, order),
      gaps_(order, order),
      gathered_(order, order),
      product_(order, order),
      poles_(order),
      z_(order),
      values_(order),
      scratch_(order),
      order_(order),
      live_(order),
      places_(order),
      supports_(order) {}

void TridiagonalEigen::values_only(VectorRef diagonal, VectorRef couplings) {
  LeafMatrix none;
  run_qr(diagonal, couplings, false, none);
}

void TridiagonalEigen::compute(Vector& diagonal, Vector& couplings, Context& context) {
  q_.setZero();
  divide({0, diagonal.size()}, diagonal, couplings, context);
}

// Leaves the block's eigenvectors to vectors(), unless it is a leaf.
void TridiagonalEigen::divide(Range range, Vector& diagonal, Vector& couplings, Context& context) {
  const Index size = range.size();
  if (size <= kQrLeaf) {
    LeafMatrix leaf = LeafMatrix::Identity(size, size);
    run_qr(diagonal.segment(range.begin, size), couplings.segment(range.begin, size - 1), true,
           leaf);
    q_.block(range.begin, range.begin, size, size) = leaf;
    return;
  }
  const Index middle = range.begin + size / 2;
  const double coupling = couplings[middle - 1];
  diagonal.segment(middle - 1, 2).array() -= std::abs(coupling);
  for (const Range half : {Range{range.begin, middle}, Range{middle, range.end}}) {
    divide(half, diagonal, couplings, context);
    if (half.size() <= kQrLeaf) continue;
    auto done = product_.topLeftCorner(half.size(), half.size());
    vectors(0, done, context);
    q_.block(half.begin, half.begin, half.size(), half.size()) = done;
  }
  range_ = range;
  middle_ = middle;
  deflate(diagonal, coupling);
  merge(diagonal, context);
}

// An eigenpair of a half is already one of the whole if its z is negligible, or a rotation with
// its neighbour makes it so. live_ gets the columns that remain, and then those.
void TridiagonalEigen::deflate(const Vector& diagonal, double coupling) {
  const Index size = range_.size();
  const Index top = middle_ - range_.begin;
  auto q = q_.block(range_.begin, range_.begin, size, size);
  auto d = values_.head(size) = diagonal.segment(range_.begin, size);
  auto z = scratch_.head(size);
  z.head(top) = std::sqrt(0.5) * q.row(top - 1).head(top);
  z.tail(size - top) = std::copysign(std::sqrt(0.5), coupling) * q.row(top).tail(size - top);
  rho_ = 2 * std::abs(coupling);
  std::fill_n(supports_.begin(), top, kUpper);
  std::fill_n(supports_.begin() + top, size - top, kLower);
  std::iota(order_.begin(), order_.begin() + size, 0);
  std::sort(order_.begin(), order_.begin() + size, [&](Index i, Index j) { return d[i] < d[j]; });

  const double tolerance = 4 * kRoundoff * std::max({d.cwiseAbs().maxCoeff(), rho_, 1.0});
  Index settled = size;
  live_count_ = 0;
  for (Index k = 0; k < size; ++k) {
    const Index j = order_[k];
    if (rho_ * std::abs(z[j]) <= tolerance) {
      live_[--settled] = j;
      continue;
    }
    if (live_count_ > 0) {
      const Index i = live_[live_count_ - 1];
      const double norm = std::sqrt(z[i] * z[i] + z[j] * z[j]);
      const double c = z[j] / norm;
      const double s = z[i] / norm;
      if (const double gap = d[j] - d[i]; std::abs(gap * c * s) <= tolerance) {
        q.applyOnTheRight(i, j, Eigen::JacobiRotation<double>(c, s));
        d[i] += s * s * gap;
        d[j] -= s * s * gap;
        z[j] = norm;
        if (supports_[i] != supports_[j]) supports_[j] = kBoth;
        live_[--settled] = i;
        --live_count_;
      }
    }
    live_[live_count_++] = j;
  }
  for (Index k = 0; k < size; ++k) {
    poles_[k] = d[live_[k]];
    z_[k] = z[live_[k]];
  }
}

// The root of 1 / rho + Σ z² / (poles - λ) above pole i. It is found as an offset from the nearer
// pole, so that gaps_ has every poles - λ to full relative accuracy. Each side's sum is modelled by
// a constant and its nearest pole, and bisection guards the steps.
void TridiagonalEigen::find_root(Index i) {
  const Index count = live_count_;
  const bool last = i + 1 == count;
  const auto poles = poles_.head(count).array();
  const auto z = z_.head(count).array();
  auto gaps = gaps_.col(i).head(count).array();
  auto ratios = scratch_.head(count).array();
  const double width = last ? rho_ * (1 + 8 * kRoundoff) : poles[i + 1] - poles[i];
  Index origin = i;
  double low = 0;
  double high = width;
  double offset = width / 2;
  for (int step = 0; step < 200; ++step) {
    gaps = (poles - poles[origin]) - offset;
    ratios = z / gaps;
    const double below = (ratios * z).head(i + 1).sum();
    const double above = (ratios * z).tail(count - i - 1).sum();
    const double value = 1 / rho_ + below + above;
    if (std::abs(value) <= 4 * kRoundoff * (1 / rho_ + above - below)) break;
    (value < 0 ? low : high) = offset;
    if (step == 0 && !last && value < 0) {
      origin = i + 1;
      low = offset = -width / 2;
      high = 0;
    }

    // constant + left / (pole i - λ) + right / (pole i+1 - λ) = 0, for λ as an offset
    const double near = gaps[i];
    const double far = last ? 1.0 : gaps[i + 1];
    const double left = ratios.head(i + 1).square().sum() * near * near;
    const double right = ratios.tail(count - i - 1).square().sum() * far * far;
    const double constant = value - left / near - right / far;
    double next = left / constant;
    if (!last) {
      const double other = origin == i ? width : -width;
      const double b = constant * other + left + right;
      const double c = (origin == i ? left : right) * other;
      const double root = std::sqrt(std::max(b * b - 4 * constant * c, 0.0));
      next = b > 0 ? 2 * c / (b + root) : (b - root) / (2 * constant);
    }
    if (std::abs(next - offset) <= kRoundoff * std::abs(offset)) break;
    if (!(next > low && next < high)) next = (low + high) / 2;
    if (!(next > low && next < high)) break;
    offset = next;
  }
  values_[i] = poles[i] - gaps[i];
}

void TridiagonalEigen::merge(Vector& diagonal, Context& context) {
  const Index size = range_.size();
  const Index count = live_count_;
  for (Index i = 0; i < count; ++i) {
    find_root(i);
    context.spend(30 * static_cast<double>(count));
  }

  // Gu and Eisenstat: the z for which these roots are exact gives orthogonal vectors.
  const auto poles = poles_.head(count).array();
  auto squares = scratch_.head(count).array();
  squares = gaps_.diagonal().head(count);
  for (Index i = 0; i < count; ++i) {
    const auto ratios = gaps_.col(i).head(count).array() / (poles - poles[i]);
    squares.head(i) *= ratios.head(i);
    squares.tail(count - i - 1) *= ratios.tail(count - i - 1);
  }
  for (Index i = 0; i < count; ++i) z_[i] = std::copysign(std::sqrt(std::abs(squares[i])), z_[i]);

  values_.segment(count, size - count) = poles_.segment(count, size - count);
  std::iota(places_.begin(), places_.begin() + size, 0);
  std::sort(places_.begin(), places_.begin() + size,
            [&](Index i, Index j) { return values_[i] < values_[j]; });
  for (Index k = 0; k < size; ++k) diagonal[range_.begin + k] = values_[places_[k]];
}

void TridiagonalEigen::vectors(Index first, MatrixRef out, Context& context) {
  if (q_.rows() <= kQrLeaf) {
    out = q_.middleCols(first, out.cols());
    return;
  }
  const Index size = range_.size();
  const Index top = middle_ - range_.begin;
  const Index count = live_count_;
  const auto q = q_.block(range_.begin, range_.begin, size, size);

  // Live columns are grouped by their support, so that each half multiplies only its own.
  std::array<Index, 3> ends{};
  Index next = 0;
  for (const Support support : {kUpper, kBoth, kLower}) {
    for (Index k = 0; k < count; ++k) {
      if (supports_[live_[k]] != support) continue;
      gathered_.col(next).head(size) = q.col(live_[k]);
      order_[next++] = k;
    }
    ends[support] = next;
  }
  for (Index k = 0; k < out.cols(); ++k) {
    const Index i = places_[first + k];
    if (i >= count) continue;
    auto entries = scratch_.head(count);
    entries = z_.head(count).cwiseQuotient(gaps_.col(i).head(count));
    const double scale = 1 / entries.norm();
    for (Index l = 0; l < count; ++l) gaps_(l, i) = scale * entries[order_[l]];
  }

  // The live ones come first in `out`, and then move to their places.
  Index wanted = 0;
  for (Index k = 0; k < out.cols(); ++k) {
    if (places_[first + k] < count) order_[wanted++] = places_[first + k];
  }
  const auto multiply = [&](Range rows, Range depth) {
    Lines right{gaps_.data() + depth.begin, wanted, depth.size(), gaps_.rows(), 1, order_.data()};
    add_product(Lines::rows_of(gathered_.block(rows.begin, depth.begin, rows.size(), depth.size())),
                right, 1, out.block(rows.begin, 0, rows.size(), wanted).setZero(), context);
  };
  multiply({0, top}, {0, ends[kBoth]});
  multiply({top, size}, {ends[kUpper], count});
  for (Index k = out.cols() - 1; k >= 0; --k) {
    if (const Index i = places_[first + k]; i >= count) {
      out.col(k) = q.col(live_[i]);
    } else if (--wanted != k) {
      out.col(k) = out.col(wanted);
    }
  }
}

}  // namespace admm
