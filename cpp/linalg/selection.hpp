// A matrix with at most one nonzero in a row: a scalar, a diagonal, a choice or copies of entries.
#pragma once

#include <utility>

#include "linalg/operator.hpp"

namespace admm {

class Selection final : public Operator {
 public:
  // factor times the identity
  Selection(Index size, double factor) : Operator(size, size), factor_(factor), scalar_(true) {}

  // Row i holds values[i] in column columns[i].
  Selection(Index cols, Indices columns, Vector values)
      : Operator(values.size(), cols), columns_(std::move(columns)), values_(std::move(values)) {
    bool fits = length(columns_) == rows();
    for (const Index j : columns_) fits = fits && 0 <= j && j < cols;
    if (!fits) throw std::invalid_argument("a selection's columns are out of range");
  }

  [[nodiscard]] bool scalar() const { return scalar_; }
  [[nodiscard]] double factor() const { return factor_; }
  [[nodiscard]] bool selects() const override { return true; }

  void multiply(const ConstVectorRef& x, VectorRef out, Context& /*context*/) override {
    gather(x, out, [](double value) { return value; });
  }
  void adjoint(const ConstVectorRef& v, VectorRef out, Context& /*context*/) override {
    scatter(v, out, [](double value) { return value; });
  }
  void multiply_squares(const ConstVectorRef& x, VectorRef out, Context& /*context*/) override {
    gather(x, out, [](double value) { return value * value; });
  }
  void adjoint_squares(const ConstVectorRef& v, VectorRef out, Context& /*context*/) override {
    scatter(v, out, [](double value) { return value * value; });
  }

 private:
  template <class Map>
  void gather(const ConstVectorRef& x, VectorRef out, const Map& map) const {
    if (scalar()) out = map(factor_) * x;
    for (Index i = 0; i < values_.size(); ++i) out[i] = map(values_[i]) * x[columns_[i]];
  }

  template <class Map>
  void scatter(const ConstVectorRef& v, VectorRef out, const Map& map) const {
    if (scalar()) {
      out = map(factor_) * v;
      return;
    }
    out.setZero();
    for (Index i = 0; i < values_.size(); ++i) out[columns_[i]] += map(values_[i]) * v[i];
  }

  double factor_ = 0;
  bool scalar_ = false;
  Indices columns_;
  Vector values_;
};

}  // namespace admm
