#include "conic/row_map.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "qp/idle_limits.hpp"

namespace admm {
namespace {

const double kLopsided = std::log(30.0);  // a smaller factor is not worth another solve
const double kLargestStep = std::log(1e6), kLargestLog = std::log(1e100);

Index first_matrix_row(const ConeSizes& cones) {
  return std::accumulate(cones.second_order.begin(), cones.second_order.end(), cones.linear());
}

}  // namespace

ConeBalance::ConeBalance(const ConicData& data) {
  // Such a cone's first two rows have entries of the same sizes, in the same places.
  Vector unlike = Vector::Zero(data.rows());
  StoredMatrix columns;
  columns.compress(data.a.view(), data.rows());
  Index last_row = -1, last_col = -1;
  double last = 0;
  columns.view().for_entries([&](Index i, Index j, double value) {
    const bool pair = j == last_col && i == last_row + 1 && std::abs(value) == last;
    unlike[i] += 1;
    if (i > 0) unlike[i - 1] += pair ? -1 : 1;
    last_row = i, last_col = j, last = std::abs(value);
  });
  const ConeSizes& cones = data.cones;
  Index first = cones.linear();
  for (const Index size : cones.second_order) {
    if (size > 2 && unlike[first] == 0) rotated_.push_back(first);
    first += size;
  }
  const Index others = cones.exponential + length(cones.power);
  logs_.setZero(std::accumulate(cones.semidefinite.begin(), cones.semidefinite.end(),
                                length(rotated_) + others));
}

Vector ConeBalance::lopsidedness(const ConeSizes& cones, const Vector& v, bool dual) const {
  const double sign = dual ? -1.0 : 1.0;
  const auto bounded = [](double step) {
    return std::isnan(step) ? 0.0 : std::clamp(step, -kLargestStep, kLargestStep);
  };
  Vector steps(logs_.size());
  Index k = 0, i = first_matrix_row(cones);
  for (const Index first : rotated_) {
    steps[k++] = bounded(sign * std::atanh(std::clamp(v[first + 1] / v[first], -1.0, 1.0)));
  }
  for (const Index order : cones.semidefinite) {
    auto own = steps.segment(k, order);
    for (Index below = order; below > 0; i += below--) steps[k++] = std::log(v[i]) / 2;
    const double top = own.maxCoeff();
    own = own.unaryExpr([&](double step) { return sign * bounded(step - top); });
  }
  for (Index count = 0; count < cones.exponential; ++count, i += 3) {
    steps[k++] = bounded(dual ? std::log(-v[i] / v[i + 2]) : v[i] / v[i + 1]);
  }
  for (; k < steps.size(); i += 3) steps[k++] = bounded(sign * std::log(v[i] / v[i + 1]) / 2);
  return steps;
}

bool ConeBalance::follow(const ConeSizes& cones, const Vector* s, const Vector* y) {
  Vector steps = Vector::Zero(logs_.size());
  if (s) steps += lopsidedness(cones, *s, false);
  if (y) steps += lopsidedness(cones, *y, true);
  if (s && y) steps /= 2;
  Index k = length(rotated_);
  for (const Index order : cones.semidefinite) {
    auto own = steps.segment(std::exchange(k, k + order), order).array();
    own -= (own.maxCoeff() + own.minCoeff()) / 2;
  }
  // A ray is tested entry by entry, which only the sum of two rows can mislead.
  if (!(s && y)) steps.tail(steps.size() - length(rotated_)).setZero();
  steps = (steps.array().abs() < kLopsided).select(0.0, steps);
  logs_ = (logs_ + steps).cwiseMax(-kLargestLog).cwiseMin(kLargestLog);
  return steps.any();
}

Indices idle_rows(const ConicData& data, const EntrySizes& sizes, double awake_size) {
  IdleLimits limits(sizes.parts);
  for (Index i = 0; i < data.rows(); ++i) {
    const bool may_idle = i >= data.cones.zero && i < data.cones.linear() && data.b[i] > 0;
    limits.add(i, std::abs(data.b[i]) / sizes.a_rows[i],
               may_idle ? std::optional(i) : std::nullopt);
  }
  return limits.find(awake_size);
}

double largest_limit_near(const ConicData& data, const EntrySizes& sizes, const Indices& idle,
                          const Vector& x) {
  Vector image(data.rows());
  data.a.view().multiply(x.data(), image);
  double size = 0;
  for (const Index i : idle) {
    if (IdleLimits::kGap / 10 * image[i] > data.b[i])
      size = std::max(size, data.b[i] / sizes.a_rows[i]);
  }
  return size;
}

RowMap::RowMap(const ConicData& user, const ConeBalance& balance, Indices idle)
    : idle_(std::move(idle)), factors_(Vector::Ones(user.rows())) {
  data_.p = user.p;
  data_.cones = user.cones;
  data_.indefiniteness = user.indefiniteness;
  if (!balance.neutral()) find_factors(user.cones, balance);
  for (const Index i : idle_) factors_[i] = 0;
  map_matrix(user);
  RowMap::take_vectors(user);
}

void RowMap::find_factors(const ConeSizes& cones, const ConeBalance& balance) {
  const double* log = balance.logs_.data();
  for (const Index first : balance.rotated_) {
    const double boost = *log++;
    if (boost == 0) continue;
    rotated_.push_back(first);
    factors_.segment(first, 2) << std::exp(-boost) / 2, std::exp(boost) / 2;
  }
  Index i = first_matrix_row(cones);
  for (const Index order : cones.semidefinite) {
    for (Index col = 0; col < order; ++col) {
      for (Index row = col; row < order; ++row) factors_[i++] = std::exp(-log[row] - log[col]);
    }
    log += order;
  }
  exponentials_ = {i, i + 3 * cones.exponential};
  tilts_ = Vector::Map(log, cones.exponential);
  for (; i < exponentials_.end; i += 3) factors_[i + 2] = std::exp(-*log++);
  for (const double exponent : cones.power) {
    const double trade = *log++;
    factors_.segment(std::exchange(i, i + 3), 3) << std::exp(-trade), std::exp(trade),
        std::exp(trade * (1 - 2 * exponent));
  }
}

// Maps the two rows of a rotated or exponential cone that mix. The sums u and v come first, since
// they are exact.
void RowMap::map_rows_at(Index first, double* v) const {
  if (first >= exponentials_.begin) {
    v[0] -= tilts_[(first - exponentials_.begin) / 3] * v[1];
    return;
  }
  const double u = factors_[first] * (v[0] + v[1]), w = factors_[first + 1] * (v[0] - v[1]);
  v[0] = u + w;
  v[1] = u - w;
}

void RowMap::map_matrix(const ConicData& user) {
  Indices pair_of(user.rows(), -1);
  for (const Index first : rotated_) pair_of[first] = pair_of[first + 1] = first;
  for (Index i = exponentials_.begin; i < exponentials_.end; i += 3)
    pair_of[i] = pair_of[i + 1] = i;
  StoredMatrix given;
  given.compress(user.a.view(), user.rows());
  const SparseView from = given.view().sparse;
  ColumnBuilder to;
  for (Index j = 0; j < user.cols(); ++j) {
    for (auto k = from.starts[j]; k < from.starts[j + 1]; ++k) {
      const Index i = from.row_indices[k], first = pair_of[i];
      if (first < 0) {
        to.put(i, factors_[i] * from.values[k]);
        continue;
      }
      std::array<double, 2> pair{};
      pair[i - first] = from.values[k];
      if (k + 1 < from.starts[j + 1] && from.row_indices[k + 1] == first + 1)
        pair[1] = from.values[++k];
      map_rows_at(first, pair.data());
      to.put(first, pair[0]);
      to.put(first + 1, pair[1]);
    }
    to.end_column();
  }
  data_.a.assign(to.view(user.rows()));
}

bool RowMap::take_vectors(const ConicData& user) {
  data_.q = user.q;
  data_.b = factors_.cwiseProduct(user.b);
  for (const Index first : rotated_) {
    data_.b.segment(first, 2) = user.b.segment(first, 2);
    map_rows_at(first, &data_.b[first]);
  }
  for (Index i = exponentials_.begin; i < exponentials_.end; i += 3) map_rows_at(i, &data_.b[i]);
  for (const Index i : idle_) data_.b[i] = 1;
  return true;
}

void RowMap::mix(Vector& v) const {
  for (const Index i : rotated_) v[i + 1] = std::exchange(v[i], v[i] + v[i + 1]) - v[i + 1];
}

Vector RowMap::to_user_multipliers(const Vector& y) const {
  Vector out = y;
  mix(out);
  mix(out = out.cwiseProduct(factors_));
  for (Index k = 0, i = exponentials_.begin; i < exponentials_.end; i += 3)
    out[i + 1] -= tilts_[k++] * out[i];
  return out;
}

ConicPoint RowMap::to_user(const ConicData& user, const ConicPoint& point) const {
  ConicPoint out{point.x, point.s, to_user_multipliers(point.y)};
  mix(out.s);
  for (const Index i : rotated_) out.s.segment(i, 2) /= 4;
  mix(out.s = out.s.cwiseQuotient(factors_));
  for (Index k = 0, i = exponentials_.begin; i < exponentials_.end; i += 3)
    out.s[i] += tilts_[k++] * out.s[i + 1];
  if (idle_.empty()) return out;
  Vector image(user.rows());
  user.a.view().multiply(point.x.data(), image);
  for (const Index i : idle_) out.s[i] = std::max(user.b[i] - image[i], 0.0);
  return out;
}

}  // namespace admm
