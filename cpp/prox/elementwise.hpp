// Functions that are sums over their entries. An engine can apply them a cache-sized piece at a
// time.
#pragma once

#include "prox/function.hpp"
#include "runtime/streams.hpp"

namespace admm {

constexpr Index kPiece = 256;  // entries: a dozen such vectors stay in L1

using Piece = Eigen::Array<double, Eigen::Dynamic, 1, 0, kPiece, 1>;
using Output = Eigen::Map<Eigen::ArrayXd>;

template <class Body>
void for_pieces(Range range, const Body& body) {
  for (Index begin = range.begin; begin < range.end; begin += kPiece) {
    body(Range{begin, std::min(begin + kPiece, range.end)});
  }
}

// One number for each entry. A constant takes the memory of one piece.
class Parameter {
 public:
  Parameter() = default;
  Parameter(double constant) : values_(Vector::Constant(kPiece, constant)) {}

  // `values` has one entry, or `size`.
  Parameter(const ConstVectorRef& values, Index size) { assign(values, size); }

  Parameter& operator=(const ConstVectorRef& values) {
    assign(values, values.size());
    return *this;
  }

  [[nodiscard]] bool is(double constant) const { return !varies_ && values_[0] == constant; }
  double operator[](Index j) const { return values_[varies_ ? j : 0]; }
  Segment operator()(Range piece) const {
    return {values_.data() + (varies_ ? piece.begin : 0), piece.size()};
  }

 private:
  void assign(const ConstVectorRef& values, Index size) {
    require(values.size() == 1 || values.size() == size, "a parameter does not fit its function");
    varies_ = values.size() > 0 && (values.array() != values[0]).any();
    if (varies_) {
      values_ = values;
    } else {
      values_.setConstant(std::clamp<Index>(size, 1, kPiece), values.size() > 0 ? values[0] : 0.0);
    }
  }

  Vector values_;
  bool varies_ = false;
};

class Elementwise : public Function {
 public:
  using Function::Function;

  // minimise() on at most kPiece entries; `rho`, `w` and `x` point at the piece's first.
  virtual void minimise_piece(Range piece, const double* rho, const double* w, double* x) const = 0;

  [[nodiscard]] virtual double entry_work() const = 0;

  // The first two derivatives of each term at s. Only the smooth losses have them.
  virtual void derivatives(const Vector& s, Vector& first, Vector& second) const;

  void prepare(const ConstVectorRef& rho, Context& /*context*/) final { rho_ = rho; }
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) final;

 private:
  Parameter rho_;
};

using ElementwisePtr = std::shared_ptr<Elementwise>;

// With d = x - centre: ½ curvature d² + (d > 0 ? upper_slope : lower_slope) d, on [lower, upper].
struct Piecewise {
  Parameter curvature, centre, lower_slope, upper_slope;
  Parameter lower = -kInfinity, upper = kInfinity;
};
ElementwisePtr piecewise(Index size, Piecewise terms);

// Each term is multiplied by its weight.
ElementwisePtr huber(Index size, Parameter weight, Parameter centre, double delta);
ElementwisePtr logistic(Index size, Parameter weight, Parameter label);  // log(1 + exp(-label x))
ElementwisePtr poisson(Index size, Parameter weight, Parameter count);   // exp(x) - count x
ElementwisePtr negative_entropy(Index size);                             // x log x
ElementwisePtr negative_log(Index size, Parameter weight);

}  // namespace admm
