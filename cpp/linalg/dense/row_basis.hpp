// An orthonormal basis for a set of rows that gains and loses one at a time.
#pragma once

#include "linalg/dense/padded.hpp"

namespace admm {

// A *line* is a padded vector, followed by one coefficient for each member of the set. Each basis
// vector is stored as the line whose coefficients make it from the members. That is a QR factor
// with R inverted, so one sweep gives both a projection and its coefficients, and no step of it
// waits for a substitution.
class RowBasis {
 public:
  void resize(Index dimension);
  void clear() { size_ = 0; }

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index line_size() const { return lines_.rows(); }
  [[nodiscard]] Index used() const { return width_ + padded::size(size_); }  // of a line

  // Subtracts members from the vector, and the amounts from the coefficients, until its products
  // with the members are `targets`. Null stands for zeros.
  void project(double* line, const double* targets = nullptr);

  // Takes in a member, given as its line after project(), where the vector has this norm.
  void append(const double* line, double norm);

  // The last member takes the position. What each of the lines had subtracted of the leaving member
  // is given back, and its products with the others stay. `second` may be null.
  void remove(Index position, double* first, double* second);

 private:
  Index width_ = 0, size_ = 0;
  Matrix lines_;
  Vector amounts_, mixed_;
};

}  // namespace admm
