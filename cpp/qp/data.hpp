// A QP's data, in the user's units, and a change of it.
#pragma once

#include <optional>

#include "qp/termination.hpp"

namespace admm {

constexpr double kInfiniteLimit = 1e19;  // a limit of this size or more is no limit

// What is left out stays as it is. New sizes need everything that they affect. All is borrowed.
struct QpUpdate {
  Index cols = 0, rows = 0;
  std::optional<MatrixView> p, a;  // P is whole
  const double* q = nullptr;
  const double *lower = nullptr, *upper = nullptr;  // of the rows, and then of the variables
  std::optional<double> constant;
  std::optional<double> indefiniteness;  // if the caller has found P symmetric and convex
};

struct QpData {
  [[nodiscard]] Index cols() const { return q.size(); }
  [[nodiscard]] Index rows() const { return lower.size() - q.size(); }
  [[nodiscard]] QpView view() const {
    return {p.view(), a.view(), q.data(), lower.data(), upper.data(), indefiniteness.value_or(0.0)};
  }

  StoredMatrix p, a;
  Vector q, lower, upper;
  double constant = 0;
  double sense = 1;                      // -1 if the user maximises the objective's negative
  std::optional<double> indefiniteness;  // of P, once it is known
};

}  // namespace admm
