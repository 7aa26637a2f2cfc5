// A cone program whose rows are mapped by M: A becomes MA, b becomes Mb, and the user's y is Mᵀy.
//
// M maps each cone onto itself, and brings a lopsided point near the cone's axis. A modelling
// language writes x² <= t as ‖(1 - t, 2x)‖ <= 1 + t. At t = 1e12 the 1 is lost beside t, and no
// scaling of whole cones brings it back. Writing another number for the 1 does.
//
// M may also drop idle rows: inequalities whose limits are so far that they stand for none.
#pragma once

#include "conic/data.hpp"
#include "qp/parts.hpp"

namespace admm {

// Logarithms of factors. With u, v = s₀ ± s₁ or the first two entries of a power cone, one moves
// from u to v. In an exponential cone it leaves the last entry. A matrix has one for each of its
// rows.
class ConeBalance {
 public:
  ConeBalance() = default;
  explicit ConeBalance(const ConicData& data);

  // From a point of the balanced rows. Of a ray, either is null. Returns whether anything has
  // moved.
  bool follow(const ConeSizes& cones, const Vector* s, const Vector* y);

  [[nodiscard]] bool neutral() const { return !logs_.any(); }

 private:
  friend class RowMap;

  [[nodiscard]] Vector lopsidedness(const ConeSizes& cones, const Vector& v, bool dual) const;

  Indices rotated_;  // the first rows of the second-order cones that are written as u v >= ‖w‖²
  Vector logs_;      // for those, and then in the order of the cones
};

// The rows among the inequalities that are idle, rising. None is whose limit gives x a size up to
// `awake_size`.
Indices idle_rows(const ConicData& data, const EntrySizes& sizes, double awake_size);

// The largest such size among the idle rows that x has come near, or zero.
double largest_limit_near(const ConicData& data, const EntrySizes& sizes, const Indices& idle,
                          const Vector& x);

class RowMap final : public Reformulation {
 public:
  RowMap(const ConicData& user, const ConeBalance& balance, Indices idle);

  bool take_vectors(const ConicData& user) override;
  [[nodiscard]] ConicPoint to_user(const ConicData& user, const ConicPoint& point) const override;
  [[nodiscard]] Vector to_user_multipliers(const Vector& y) const override;

 private:
  void find_factors(const ConeSizes& cones, const ConeBalance& balance);
  void map_matrix(const ConicData& user);
  void mix(Vector& v) const;
  void map_rows_at(Index first, double* v) const;

  Indices idle_, rotated_;
  Range exponentials_{0, 0};
  Vector factors_;  // of each row; in a rotated cone, of u and v
  Vector tilts_;    // of each exponential cone: this multiple of its second entry leaves its first
};

}  // namespace admm
