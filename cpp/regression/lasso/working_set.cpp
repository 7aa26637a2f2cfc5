#include "regression/lasso/working_set.hpp"

#include <algorithm>
#include <functional>

namespace admm {
namespace {

// A column this close to its threshold often crosses it in the coming burst.
constexpr double kNearViolation = 0.9;

// Up to this size, or so many quotas if that is less, a member costs less to keep than to bring
// back.
constexpr Index kRoomy = 128, kRoomyQuotas = 3;

constexpr double kNoScore = -1e153;  // its product with any norm is finite

constexpr char kMember = 1;
constexpr char kWantedMember = 2;

double score(const LassoPoint& point, double stage, Index j) {
  return (point.steepness(j) - stage * point.threshold[j]) / point.norm[j];
}

}  // namespace

Index WorkingSet::select(const LassoPoint& point, double stage, Index quota) {
  wanted_.clear();
  candidates_.clear();
  double least = kNoScore;  // a score that `quota` others reach
  const auto keep_best = [&] {
    std::nth_element(candidates_.begin(), candidates_.begin() + quota, candidates_.end(),
                     std::greater<>());
    least = candidates_[quota].first;
    candidates_.resize(quota);
  };
  using Scanned = LassoPoint::Scanned;
  const auto excess = [&](const Scanned& steepness, const Scanned& threshold,
                          const Scanned& norm) -> Scanned {
    return steepness - (kNearViolation * stage * threshold).max(stage * threshold + least * norm);
  };
  point.scan(excess, [&](Index j) {
    const double limit = stage * point.threshold[j];
    if (point.x[j] != 0) {
      wanted_.push_back(j);
    } else if (point.steepness(j) >
                   std::max(kNearViolation * limit, limit + least * point.norm[j]) &&
               point.norm[j] > 0) {
      candidates_.emplace_back(score(point, stage, j), j);
      if (length(candidates_) > 2 * quota) keep_best();
    }
  });
  if (length(candidates_) > quota) keep_best();
  Index violators = 0;
  for (const auto& [value, j] : candidates_) {
    wanted_.push_back(j);
    if (value > 0 && member_[j] == 0) ++violators;
  }
  const Index room = std::max(std::min(kRoomy, kRoomyQuotas * quota), length(wanted_));

  Index newcomers = 0;
  for (const Index j : wanted_) {
    if (member_[j] == 0) {
      wanted_[newcomers++] = j;
    } else {
      member_[j] = kWantedMember;
    }
  }
  wanted_.resize(newcomers);
  std::sort(wanted_.begin(), wanted_.end());  // the order in which the design is stored
  list_idle_places(point, stage);
  for (const Index j : wanted_) {
    member_[j] = kMember;
    if (length(columns_) < room) {
      columns_.push_back(j);
    } else {
      member_[std::exchange(columns_[idle_.back().second], j)] = 0;
      idle_.pop_back();
    }
  }
  return violators;
}

// The least promising member comes last.
void WorkingSet::list_idle_places(const LassoPoint& point, double stage) {
  idle_.clear();
  for (Index place = 0; place < length(columns_); ++place) {
    const Index j = columns_[place];
    if (member_[j] == kMember) idle_.emplace_back(score(point, stage, j), place);
    member_[j] = kMember;
  }
  if (!wanted_.empty()) std::sort(idle_.begin(), idle_.end(), std::greater<>());
}

void WorkingSet::select_all(const LassoPoint& point) {
  for (Index j = 0; j < point.size(); ++j) {
    if (member_[j] != 0 || point.norm[j] == 0) continue;
    member_[j] = kMember;
    columns_.push_back(j);
  }
}

}  // namespace admm
