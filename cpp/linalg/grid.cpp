#include "linalg/grid.hpp"

#include <algorithm>
#include <functional>
#include <numeric>
#include <utility>

namespace admm {
namespace {

Index point_count(const Indices& shape) {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
}

// Its squared entries are given as all equal. That leaves every row the same penalty, which is
// what a transform needs.
class GradientOperator final : public Stencil {
 public:
  GradientOperator(const Indices& shape, Index width, bool periodic, OperatorPtr entries)
      : Stencil(length(shape), width * point_count(shape), width * shape.back()),
        shape_(shape),
        periodic_(periodic),
        entries_(std::move(entries)) {}

  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) override {
    for_slabs([&](Index axis, Index first, Index inner, Index stride) {
      const auto own = x.segment(first, inner + stride);
      auto steps = out.segment(axis * cols() + first, inner + stride);
      steps.head(inner) = own.tail(inner) - own.head(inner);
      if (periodic_) {
        steps.tail(stride) = own.head(stride) - own.tail(stride);
      } else {
        steps.tail(stride).setZero();
      }
    });
    context.spend(2 * static_cast<double>(rows()));
  }

  void adjoint(const ConstVectorRef& v, VectorRef out, Context& context) override {
    for_slabs([&](Index axis, Index first, Index inner, Index stride) {
      const auto steps = v.segment(axis * cols() + first, inner + stride);
      auto own = out.segment(first, inner + stride);
      if (axis == 0) {
        own.tail(inner) = steps.head(inner) - steps.tail(inner);
        own.head(stride) = -steps.head(stride);
      } else {
        own.tail(inner) += steps.head(inner) - steps.tail(inner);
        own.head(stride) -= steps.head(stride);
      }
      (periodic_ ? own.head(stride) : own.tail(stride)) += steps.tail(stride);
    });
    context.spend(2 * static_cast<double>(rows()));
  }

  void multiply_piece(const Vector& x, Index layer, Range piece, double* out) const override {
    for_runs(layer, piece, [&](Index first, Index size, Index offset) {
      Vector::Map(out + (first - piece.begin), size) =
          x.segment(first + offset, size) - x.segment(first, size);
    });
  }

  void add_adjoint_piece(const double* v, Index layer, Range piece, Vector& out) const override {
    for_runs(layer, piece, [&](Index first, Index size, Index offset) {
      if (offset == 0) return;
      const auto steps = Vector::Map(v + (first - piece.begin), size);
      out.segment(first, size) -= steps;
      out.segment(first + offset, size) += steps;
    });
  }

  void multiply_squares(const ConstVectorRef& x, VectorRef out, Context& /*context*/) override {
    out.setConstant(2 * x.mean());
  }
  void adjoint_squares(const ConstVectorRef& v, VectorRef out, Context& /*context*/) override {
    out.setConstant(2 * v.sum() / static_cast<double>(cols()));
  }
  [[nodiscard]] const SparseView* sparse() const override {
    return entries_ ? entries_->sparse() : nullptr;
  }

 private:
  // A slab is a contiguous run along a whole axis. Neighbours are `stride` apart, and the first
  // `inner` entries have one after them.
  template <class Body>
  void for_slabs(const Body& body) const {
    Index slab = cols();
    for (Index axis = 0; axis < length(shape_); ++axis) {
      const Index stride = slab / shape_[axis];
      for (Index first = 0; first < cols(); first += slab) body(axis, first, slab - stride, stride);
      slab = stride;
    }
  }

  // Calls body(first, size, offset) for the runs of a piece whose neighbours are at one offset.
  template <class Body>
  void for_runs(Index axis, Range piece, const Body& body) const {
    Index slab = cols();
    for (Index k = 0; k < axis; ++k) slab /= shape_[k];
    const Index stride = slab / shape_[axis];
    const Index edge = std::clamp((piece.begin / slab + 1) * slab - stride, piece.begin, piece.end);
    if (edge > piece.begin) body(piece.begin, edge - piece.begin, stride);
    if (edge < piece.end) body(edge, piece.end - edge, periodic_ ? stride - slab : 0);
  }

  Indices shape_;
  bool periodic_;
  OperatorPtr entries_;
};

}  // namespace

OperatorPtr gradient_operator(const Indices& shape, Index width, bool periodic,
                              OperatorPtr entries) {
  bool valid = !shape.empty() && width > 0;
  for (const Index side : shape) valid = valid && side > 0;
  require(valid, "a grid has at least one point");
  return std::make_shared<GradientOperator>(shape, width, periodic, std::move(entries));
}

}  // namespace admm
