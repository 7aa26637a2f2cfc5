#include "qp/dense/metric.hpp"

#include <cmath>

namespace admm {
namespace {

// P counts as singular where a row of V shows that its scaled inverse exceeds this.
constexpr double kLargestInverse = 1e12;
constexpr int kLinearSweeps = 4;

}  // namespace

Metric::Metric(Index size)
    : n_(size),
      width_(padded::size(size)),
      v_(width_, size),
      squares_(Vector::Zero(width_)),
      inverse_squares_(Vector::Zero(width_)),
      factors_(width_) {
  chosen_.reserve(size);
  flat_.reserve(size);
}

bool Metric::factorise(const Matrix& p, Context& context) {
  flat_.clear();
  for (Index j = 0; j < n_; ++j) {
    squares_[j] = p(j, j);
    inverse_squares_[j] = 1 / p(j, j);
    if (p(j, j) > 0 && std::isfinite(inverse_squares_[j])) continue;
    if (p.col(j).any()) return false;
    flat_.push_back(j);
  }
  singular_ = !invert_factor(p, 0.0, context);
  return !singular_ || invert_factor(p, kProximal, context);
}

// Row i holds V's entries up to the diagonal, and beyond it those of the Cholesky factor that later
// rows still need. Both come from the same combination of earlier rows.
bool Metric::invert_factor(const Matrix& p, double shift, Context& context) {
  diagonal_ = true;
  growth_ = 0;
  for (Index i = 0; i < n_; ++i) {
    double* row = &v_(0, i);
    padded::scale(width_, 1.0, &p(0, i), row);
    std::fill_n(row, i + 1, 0.0);
    if (squares_[i] == 0) continue;
    double pivot = (1 + shift) * squares_[i];
    chosen_.clear();
    for (Index k = 0; k < i; ++k) {
      const double entry = v_(i, k);
      if (entry == 0) continue;
      v_(i, k) = 0;
      pivot -= entry * entry;
      factors_[length(chosen_)] = -entry;
      chosen_.push_back(k);
    }
    if (!(pivot > 0)) return false;
    diagonal_ = diagonal_ && chosen_.empty();
    padded::combine(
        length(chosen_), width_, [&](Index k) { return &v_(0, chosen_[k]); }, factors_.data(), row);
    const double inverse = 1 / std::sqrt(pivot);
    padded::scale(width_, inverse, row, row);
    // The Cholesky factor's entries have other units, so they are left out.
    double growth = 0;
    for (Index k = 0; k < i; ++k) growth += row[k] * row[k] * squares_[k];
    if (!(growth < kLargestInverse)) return false;
    growth_ = std::max(growth_, growth);
    row[i] = inverse;
    if (width_ > 64) context.spend(static_cast<double>(length(chosen_) * width_));
  }
  return true;
}

double Metric::weight(const DenseQp& qp, Index j) const {
  return singular_ || qp.p(j, j) == 0 ? kProximal / inverse_squares_[j] : 0.0;
}

double Metric::work() const { return static_cast<double>(diagonal_ ? width_ : n_ * width_ / 2); }

void Metric::measure_rows(const DenseQp& qp) {
  squared_row_sizes_.resize(qp.limits());
  for (Index i = 0; i < qp.limits(); ++i) {
    const auto [column, value] = qp.singles[i];
    squared_row_sizes_[i] =
        column < 0 ? padded::weighted_square(width_, &qp.a(0, i), inverse_squares_.data())
                   : value * value * inverse_squares_[column];
  }
}

// Gives each of these columns the scale at which its largest share of a row is one. A variable
// without a scale has an inverse of zero. Returns how many have one now.
Index Metric::scale_by_rows(const DenseQp& qp, const Indices& columns) {
  measure_rows(qp);
  factors_.setZero();
  for (const Index i : qp.full_rows) {
    if (squared_row_sizes_[i] == 0) continue;
    factors_ = factors_.cwiseMax(qp.a.col(i).cwiseAbs2() * (1 / squared_row_sizes_[i]));
  }
  Index count = 0;
  for (const Index j : columns) {
    if (factors_[j] > 0) inverse_squares_[j] = 1 / factors_[j];
    count += inverse_squares_[j] > 0;
  }
  return count;
}

// For the variables that no chain of rows links to a curved one, in `chosen_`. Their common factor
// gives the scaled costs the size of the scaled limits.
void Metric::scale_linear_parts(const DenseQp& qp) {
  factors_.setZero();
  for (const Index i : qp.full_rows) factors_ = factors_.cwiseMax(qp.a.col(i).cwiseAbs2());
  for (const Index j : chosen_) inverse_squares_[j] = factors_[j] > 0 ? 1 / factors_[j] : 1.0;
  for (int sweep = 0; sweep < kLinearSweeps; ++sweep) scale_by_rows(qp, chosen_);
  measure_rows(qp);

  double exponents = 0;
  double count = 0;
  for (Index i = 0; i < qp.limits(); ++i) {
    for (const double limit : {qp.lower[i], qp.upper[i]}) {
      const double square = limit * limit / squared_row_sizes_[i];
      if (!std::isnormal(square)) continue;
      exponents += std::ilogb(square);
      ++count;
    }
  }
  double cost = 0;
  for (const Index j : chosen_) cost = std::max(cost, qp.q[j] * qp.q[j] * inverse_squares_[j]);
  if (cost == 0) return;
  const double factor = std::sqrt(std::exp2(exponents / std::max(count, 1.0)) / cost);
  for (const Index j : chosen_) inverse_squares_[j] *= factor;
}

void Metric::fit(const DenseQp& qp) {
  if (!flat_.empty()) {
    for (const Index j : flat_) inverse_squares_[j] = 0;
    chosen_ = flat_;
    const auto scaled = [&](Index j) { return inverse_squares_[j] > 0; };
    while (length(flat_) < n_ && !chosen_.empty() && scale_by_rows(qp, chosen_) > 0) {
      chosen_.erase(std::remove_if(chosen_.begin(), chosen_.end(), scaled), chosen_.end());
    }
    if (!chosen_.empty()) scale_linear_parts(qp);
    for (const Index j : flat_) v_(j, j) = std::sqrt(inverse_squares_[j] / kProximal);
  }
  measure_rows(qp);
  for (double& square : squared_row_sizes_) square = square > 0 ? square : 1.0;
}

void Metric::apply(const double* v, double* out) const {
  simd::at(out + width_ - simd::kLanes).setZero();
  if (diagonal_) {
    for (Index j = 0; j < n_; ++j) out[j] = v_(j, j) * v[j];
    return;
  }
  for (Index first = 0; first < n_; first += simd::kLanes) {
    padded::dots(std::min<Index>(simd::kLanes, n_ - first), first + simd::kLanes,
                 padded::rows_of(v_, first), v, [&](Index i, double sum) { out[first + i] = sum; });
  }
}

void Metric::apply_to_row(const DenseQp& qp, Index i, double* out) const {
  const auto [column, value] = qp.singles[i];
  if (column < 0) {
    apply(&qp.a(0, i), out);
    return;
  }
  std::fill_n(out, width_, 0.0);
  for (Index k = column; k < (diagonal_ ? column + 1 : n_); ++k) out[k] = value * v_(column, k);
}

void Metric::add_transposed(const double* v, double* out) const {
  if (diagonal_) {
    for (Index j = 0; j < n_; ++j) out[j] += v_(j, j) * v[j];
    return;
  }
  for (Index first = 0; first < n_; first += simd::kLanes) {
    padded::combine(std::min<Index>(simd::kLanes, n_ - first), first + simd::kLanes,
                    padded::rows_of(v_, first), v + first, out);
  }
}

}  // namespace admm
