#include <algorithm>
#include <cmath>

#include "prox/catalogue.hpp"
#include "prox/soft_threshold.hpp"

namespace admm {
namespace {

class GroupNorm final : public Isotropic {
 public:
  GroupNorm(const Indices& group, Vector lam, double l1)
      : Isotropic(length(group)), group_(group), lam_(lam.size() + 1), l1_(l1) {
    lam_ << lam, 0;  // the last group holds the entries that have none
    norms_.resize(lam_.size());
    for (Index& g : group_) {
      if (g < -1 || g >= lam.size()) throw std::invalid_argument("a group has no weight");
      if (g < 0) g = lam.size();
    }
  }

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    find_norms(x, 0);
    return {lam_.dot(norms_) + l1_ * x.lpNorm<1>()};
  }

  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    find_norms(y, l1_);
    return {0, (norms_ - lam_).maxCoeff()};
  }

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    find_norms(w, l1_);
    norms_ = (norms_.array() > lam_.array()).select((1 - lam_.array() / norms_.array()) / rho_, 0);
    for (Index j = 0; j < size(); ++j) {
      x[j] = norms_[group_[j]] * soft_threshold(w[j], l1_, false) + 0.0;  // never -0
    }
    context.spend(12 * static_cast<double>(size()));
  }

 private:
  void find_norms(const ConstVectorRef& v, double threshold) {
    norms_.setZero();
    for (Index j = 0; j < size(); ++j) {
      const double entry = soft_threshold(v[j], threshold, false);
      norms_[group_[j]] += entry * entry;
    }
    norms_ = norms_.cwiseSqrt();
  }

  Indices group_;
  Vector lam_, norms_;
  double l1_;
};

class MaxNorm final : public Isotropic {
 public:
  MaxNorm(Index size, double lam) : Isotropic(size), lam_(lam) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    return {lam_ * x.lpNorm<Eigen::Infinity>()};
  }
  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    return {0, (y.lpNorm<1>() - lam_) / static_cast<double>(std::max<Index>(size(), 1))};
  }

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    x = w.cwiseAbs();
    const double level = x.sum() <= lam_ ? 0.0 : water_level(x, lam_);
    x = w.cwiseMax(-level).cwiseMin(level) / rho_;
    context.spend(20 * static_cast<double>(size()));
  }

 private:
  double lam_;
};

// Dynamic programming in linear time (N. Johnson, 2013). The derivative of the best cost of the
// entries so far, as a function of the latest, is piecewise linear and rising. The penalty clips it
// to [-lam, lam], and the two places where it does so bound that entry given the next.
class TotalVariation final : public Isotropic {
 public:
  TotalVariation(Index size, double lam)
      : Isotropic(size), lam_(lam), knots_(2 * size), ceilings_(size) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    return {size() < 2 ? 0.0 : lam_ * (x.tail(size() - 1) - x.head(size() - 1)).lpNorm<1>()};
  }

  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    Value result;
    double sum = 0;
    for (Index j = 0; j < size(); ++j) {
      sum += y[j];
      result += {0, std::abs(sum) - (j + 1 < size() ? lam_ : 0.0)};
    }
    return result;
  }

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    if (size() == 0) return;
    front_ = back_ = size();
    for (Index j = 0; j + 1 < size(); ++j) {
      const double clipped = j > 0 ? lam_ : 0.0;
      const Line low = rise_to(-lam_, {1, -w[j] - clipped});
      const Line high = fall_to(lam_, {1, -w[j] + clipped});
      x[j] = (-lam_ - low.offset) / low.slope;
      ceilings_[j] = (lam_ - high.offset) / high.slope;
      knots_[--front_] = {x[j], {low.slope, low.offset + lam_}};
      knots_[back_++] = {ceilings_[j], {-high.slope, lam_ - high.offset}};
    }
    const Line last = rise_to(0, {1, -w[size() - 1] - (size() > 1 ? lam_ : 0.0)});
    x[size() - 1] = -last.offset / last.slope;
    for (Index j = size() - 2; j >= 0; --j) x[j] = std::min(std::max(x[j + 1], x[j]), ceilings_[j]);
    x /= rho_;
    context.spend(60 * static_cast<double>(size()));
  }

 private:
  struct Line {
    double slope, offset;
    [[nodiscard]] double at(double x) const { return slope * x + offset; }
  };
  struct Knot {
    double place;
    Line change;  // on passing it to the right
  };

  // From the leftmost or the rightmost line, drops knots up to the line that reaches `level`.
  Line rise_to(double level, Line line) {
    for (; front_ < back_ && line.at(knots_[front_].place) < level; ++front_) {
      line = {line.slope + knots_[front_].change.slope, line.offset + knots_[front_].change.offset};
    }
    return line;
  }
  Line fall_to(double level, Line line) {
    for (; front_ < back_ && line.at(knots_[back_ - 1].place) > level; --back_) {
      const Line& change = knots_[back_ - 1].change;
      line = {line.slope - change.slope, line.offset - change.offset};
    }
    return line;
  }

  double lam_;
  std::vector<Knot> knots_;
  Vector ceilings_;
  Index front_ = 0, back_ = 0;
};

}  // namespace

// The level of the entries that are still in play only rises, and drops those at or below it.
double water_level(VectorRef v, double total) {
  double* end = v.data() + v.size();
  double sum = v.sum();
  while (true) {
    const double level = (sum - total) / static_cast<double>(end - v.data());
    double* kept = v.data();
    sum = 0;
    for (const double* entry = v.data(); entry < end; ++entry) {
      const double value = *kept = *entry;
      sum += value > level ? value : 0.0;
      kept += value > level ? 1 : 0;
    }
    if (kept == end || kept == v.data()) return level;
    end = kept;
  }
}

FunctionPtr group_norm(const Indices& group, Vector lam, double l1) {
  return std::make_shared<GroupNorm>(group, std::move(lam), l1);
}
FunctionPtr max_norm(Index size, double lam) { return std::make_shared<MaxNorm>(size, lam); }
FunctionPtr total_variation(Index size, double lam) {
  return std::make_shared<TotalVariation>(size, lam);
}

}  // namespace admm
