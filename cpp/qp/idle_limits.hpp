// Limits that are so far that they stand for none. They upset the scaling, the start and the proofs
// of an interior-point method, so a solver may leave them out. Its test still sees them.
#pragma once

#include <algorithm>
#include <optional>

#include "qp/parts.hpp"

namespace admm {

class IdleLimits {
 public:
  static constexpr double kGap = 1e4;  // between the sizes that the limits give to x

  explicit IdleLimits(const Parts& parts) : parts_(parts), counted_(Vector::Zero(parts.count)) {}

  // `line` is the limit's row, or its variable after the rows. `size` is the limit over that row's
  // largest entry. One that excludes zero cannot be idle, and has no `label`.
  void add(Index line, double size, std::optional<Index> label) {
    if (!(size > 0 && size < kInfinity)) return;
    const Index part = parts_.of[line];
    if (label) {
      limits_.push_back({size, part, *label});
    } else {
      counted_[part] = std::max(counted_[part], size);
    }
  }

  // In each part, a limit counts while it is within kGap of a smaller one that counts, or within
  // `awake_size`. If none that excludes zero does, the least does. Returns the others' labels,
  // rising.
  Indices find(double awake_size) {
    std::sort(limits_.begin(), limits_.end(),
              [](const Limit& a, const Limit& b) { return a.size < b.size; });
    Indices idle;
    for (const auto& [size, part, label] : limits_) {
      if (counted_[part] > 0 && size > std::max(kGap * counted_[part], awake_size)) {
        idle.push_back(label);
      } else {
        counted_[part] = std::max(counted_[part], size);
      }
    }
    std::sort(idle.begin(), idle.end());
    return idle;
  }

 private:
  struct Limit {
    double size;
    Index part, label;
  };

  const Parts& parts_;
  Vector counted_;
  std::vector<Limit> limits_;
};

}  // namespace admm
