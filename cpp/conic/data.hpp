// A cone program's data, in the user's units, and a change of it.
#pragma once

#include <optional>

#include "conic/problem.hpp"
#include "qp/matrix.hpp"

namespace admm {

// What is left out stays as it is. New sizes need everything that they affect. All is borrowed.
struct ConicUpdate {
  Index cols = 0, rows = 0;
  std::optional<MatrixView> p, a;  // P is whole
  const double *q = nullptr, *b = nullptr;
  const ConeSizes* cones = nullptr;
  std::optional<double> indefiniteness;  // if the caller has found P symmetric and convex
};

struct ConicData {
  [[nodiscard]] Index cols() const { return q.size(); }
  [[nodiscard]] Index rows() const { return b.size(); }
  [[nodiscard]] ConicPoint zero_point() const {
    return {Vector::Zero(cols()), Vector::Zero(rows()), Vector::Zero(rows())};
  }

  StoredMatrix p, a;
  Vector q, b;
  ConeSizes cones;
  double indefiniteness = 0;  // of P
};

// A program that is solved in the user's place. Its first variables are the user's.
class Reformulation {
 public:
  virtual ~Reformulation() = default;

  [[nodiscard]] const ConicData& data() const { return data_; }

  // Takes in the user's new q and b. Returns false if they need another reformulation.
  virtual bool take_vectors(const ConicData& user) = 0;

  // The user's s and y are in their cones if these are.
  [[nodiscard]] virtual ConicPoint to_user(const ConicData& user,
                                           const ConicPoint& point) const = 0;
  [[nodiscard]] virtual Vector to_user_multipliers(const Vector& y) const = 0;

 protected:
  ConicData data_;
};

}  // namespace admm
