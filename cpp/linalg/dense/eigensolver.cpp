#include "linalg/dense/eigensolver.hpp"

#include <cmath>

#include "linalg/dense/padded.hpp"
#include "linalg/dense/product.hpp"

namespace admm {
namespace {

constexpr Index kReflectorBlock = 32;
constexpr Index kPackedOrder = 48;  // below this, reflections are applied one at a time

}  // namespace

Eigensolver::Eigensolver(Index order)
    : order_(order),
      reflectors_(Matrix::Zero(padded::size(order), padded::size(order))),
      values_(order),
      couplings_(order),
      scales_(order),
      vectors_(padded::size(order), order),
      overlaps_(kReflectorBlock, kReflectorBlock),
      amounts_(order, kReflectorBlock),
      tridiagonal_(order) {
  for (Vector* v : {&v_, &w_, &u_, &product_}) v->resize(padded::size(order));
}

// One pass over the lower triangle does A -= v wᵀ + w vᵀ, and then product = A u. The blocks on the
// diagonal are kept whole. All three vectors are zero before `first`.
void Eigensolver::update_and_multiply(Index first) {
  using simd::at;
  using simd::Pack;
  constexpr Index kTogether = simd::kLanes / 2;  // columns, as many as the registers allow
  const Index size = reflectors_.rows();
  const double* v = v_.data();
  const double* w = w_.data();
  const double* u = u_.data();
  double* product = product_.setZero().data();
  for (Index j = first / kTogether * kTogether; j < order_; j += kTogether) {
    double* columns = &reflectors_(0, j);
    std::array<Pack<>, kTogether> sums;
    std::array<double, kTogether> vj, wj, uj;
    for (Index c = 0; c < kTogether; ++c) {
      sums[c].setZero();
      vj[c] = v[j + c], wj[c] = w[j + c], uj[c] = u[j + c];
    }
    const Index top = j / simd::kLanes * simd::kLanes;
    for (Index i = top; i < size; i += simd::kLanes) {
      const Pack<> vi = at(v + i), wi = at(w + i), ui = at(u + i);
      Pack<> across = at(product + i);
      ADMM_UNROLL(4)
      for (Index c = 0; c < kTogether; ++c) {
        const Pack<> entries = at(columns + c * size + i) - vi * wj[c] - wi * vj[c];
        at(columns + c * size + i) = entries;
        sums[c] += entries * ui;
        across += entries * uj[c];
      }
      if (i > top) at(product + i) = across;
    }
    for (Index c = 0; c < kTogether; ++c) product[j + c] += sums[c].sum();
  }
}

// Householder's reduction. Reflection k is I - scale u uᵀ, with u in column k.
void Eigensolver::reduce(Context& context) {
  v_.setZero();
  w_.setZero();
  for (Index k = 0; k < order_; ++k) {
    auto column = reflectors_.col(k);
    u_ = column - w_[k] * v_ - v_[k] * w_;
    values_[k] = u_[k];
    if (k + 1 == order_) break;
    u_.head(k + 1).setZero();
    v_[k] = w_[k] = 0;
    const double norm = u_.norm();
    couplings_[k] = -std::copysign(norm, u_[k + 1]);
    u_[k + 1] -= couplings_[k];
    scales_[k] = norm > 1e-100 ? -1 / (couplings_[k] * u_[k + 1]) : 0.0;
    column = u_;
    update_and_multiply(k + 1);
    product_.head(k + 1).setZero();
    w_ = scales_[k] * product_ - scales_[k] * (scales_[k] * product_.dot(u_)) / 2 * u_;
    v_.swap(u_);
    context.spend(static_cast<double>((order_ - k) * (order_ - k)));
  }
}

const Vector& Eigensolver::values(const ConstMatrixRef& matrix, bool vectors_follow,
                                  Context& context) {
  if (order_ == 0) return values_;
  double largest = 0;
  for (Index j = 0; j < order_; ++j) {
    const auto column = matrix.col(j).tail(order_ - j);
    largest = std::max(nan_unless_finite(column.sum(), column.cwiseAbs().maxCoeff()), largest);
    if (!std::isfinite(largest))
      throw NumericalError("a matrix has no eigenvalues in floating point");
  }
  const double scale = std::isnormal(largest) ? std::exp2(std::ilogb(largest)) : 1.0;
  for (Index j = 0; j < order_; ++j) {
    reflectors_.col(j).segment(j, order_ - j) = matrix.col(j).tail(order_ - j) * (1 / scale);
    for (Index i = j / simd::kLanes * simd::kLanes; i < j; ++i)
      reflectors_(i, j) = reflectors_(j, i);
  }
  reduce(context);
  if (vectors_follow) {
    tridiagonal_.compute(values_, couplings_, context);
  } else {
    TridiagonalEigen::values_only(values_, couplings_.head(order_ - 1));
  }
  return values_ *= scale;
}

MatrixRef Eigensolver::vectors(Index first, Index count, Context& context) {
  auto out = vectors_.topLeftCorner(order_, count);
  if (count == 0) return out;
  tridiagonal_.vectors(first, out, context);
  if (order_ < kPackedOrder || count < 4) {
    const Index size = vectors_.rows();
    vectors_.bottomLeftCorner(size - order_, count).setZero();
    for (Index k = order_ - 2; k >= 0; --k) {
      const Index top = k / simd::kLanes * simd::kLanes;
      const double* u = &reflectors_(top, k);
      const auto column = [&](Index j) { return &vectors_(top, j); };
      padded::dots(count, size - top, column, u, [&](Index j, double sum) {
        padded::add(size - top, -scales_[k] * sum, u, column(j));
      });
    }
    return out;
  }
  for (Index end = order_ - 1; end > 0; end -= kReflectorBlock) {
    const Index begin = std::max<Index>(end - kReflectorBlock, 0);
    const Index width = end - begin;
    const Index height = order_ - begin;
    const Lines reflectors{&reflectors_(begin, begin), width, height, reflectors_.rows(), 1};
    auto overlaps = overlaps_.topLeftCorner(width, width);
    auto amounts = amounts_.topLeftCorner(count, width);
    add_lower_product(reflectors, 1, overlaps.setZero(), context);
    add_product({&vectors_(begin, 0), count, height, vectors_.rows(), 1}, reflectors, 1,
                amounts.setZero(), context);
    for (Index k = width - 1; k >= 0; --k) {
      for (Index l = k + 1; l < width; ++l) amounts.col(k) -= overlaps(l, k) * amounts.col(l);
      amounts.col(k) *= scales_[begin + k];
    }
    add_product(Lines::rows_of(reflectors_.block(begin, begin, height, width)),
                Lines::rows_of(amounts), -1, out.bottomRows(height), context);
  }
  return out;
}

}  // namespace admm
