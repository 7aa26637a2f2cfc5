#include "prox/pointwise.hpp"

#include <utility>

namespace admm {
namespace {

using PairMap = Eigen::Map<Eigen::Array<double, 2, Eigen::Dynamic>>;
using ConstPairMap = Eigen::Map<const Eigen::Array<double, 2, Eigen::Dynamic>>;

constexpr double kLeastNorm = 1e-300;

class PointwiseNorm final : public Layered {
 public:
  PointwiseNorm(Index layers, Index points, Index width, Parameter lam)
      : Layered(layers, points * width), points_(points), width_(width), lam_(std::move(lam)) {}

  Value value(const ConstVectorRef& x, Context& /*context*/) override {
    Value sum;
    for_pieces({0, points_}, [&](Range p) {
      sum.finite += (lam_(p) * norms(p, [&](Index k) { return x.data() + place(k, p); })).sum();
    });
    return sum;
  }

  Value conjugate(const ConstVectorRef& y, Context& /*context*/) override {
    Value sum;
    for_pieces({0, points_}, [&](Range p) {
      sum += {0, (norms(p, [&](Index k) { return y.data() + place(k, p); }) - lam_(p)).maxCoeff()};
    });
    return sum;
  }

  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    x = w;
    for_pieces({0, points_}, [&](Range p) { shrink(p, [&](Index k) { return &x[place(k, p)]; }); });
    context.spend(4 * static_cast<double>(size()));
  }

  void minimise_pieces(Range range, Pieces& pieces) const override {
    shrink({range.begin / width_, range.end / width_}, [&](Index k) { return pieces[k].data(); });
  }

 private:
  [[nodiscard]] Index place(Index layer, Range p) const {
    return (layer * points_ + p.begin) * width_;
  }

  // layer(k) is the address of the first of these points in that layer.
  template <class Layer>
  [[nodiscard]] Piece norms(Range p, const Layer& layer) const {
    Piece sum = Piece::Zero(p.size());
    for (Index k = 0; k < layers(); ++k) {
      if (width_ == 1) {
        sum += Segment(layer(k), p.size()).square();
      } else {
        sum += ConstPairMap(layer(k), 2, p.size()).square().colwise().sum().transpose();
      }
    }
    return sum.sqrt();
  }

  // Adding zero turns -0 into 0.
  template <class Layer>
  void shrink(Range p, const Layer& layer) const {
    Piece factor = norms(p, layer);
    factor = (factor - lam_(p)).max(0.0) / factor.max(kLeastNorm) * (1 / rho_);
    for (Index k = 0; k < layers(); ++k) {
      if (width_ == 1) {
        Output own(layer(k), p.size());
        own = own * factor + 0.0;
      } else {
        PairMap own(layer(k), 2, p.size());
        own = own.rowwise() * factor.transpose() + 0.0;
      }
    }
  }

  Index points_, width_;
  Parameter lam_;
};

// The minimiser keeps each entry's phase.
class OfModuli final : public Function {
 public:
  explicit OfModuli(FunctionPtr f)
      : Function(2 * f->size()), f_(std::move(f)), moduli_(f_->size()), shrunk_(f_->size()) {}

  Value value(const ConstVectorRef& x, Context& context) override {
    return f_->value(find_moduli(x), context);
  }
  Value conjugate(const ConstVectorRef& y, Context& context) override {
    return f_->conjugate(find_moduli(y), context);
  }
  void prepare(const ConstVectorRef& rho, Context& context) override {
    f_->prepare(rho.head(f_->size()), context);
  }
  void minimise(const ConstVectorRef& w, VectorRef x, Context& context) override {
    f_->minimise(find_moduli(w), shrunk_, context);
    shrunk_.array() /= moduli_.array().max(kLeastNorm);
    PairMap(x.data(), 2, f_->size()) = pairs(w).rowwise() * shrunk_.array().transpose() + 0.0;
  }

 private:
  [[nodiscard]] ConstPairMap pairs(const ConstVectorRef& v) const {
    return {v.data(), 2, f_->size()};
  }
  const Vector& find_moduli(const ConstVectorRef& v) {
    return moduli_ = pairs(v).square().colwise().sum().sqrt().transpose();
  }

  FunctionPtr f_;
  Vector moduli_, shrunk_;
};

}  // namespace

FunctionPtr pointwise_norm(Index layers, Index points, Index width, Parameter lam) {
  require(layers > 0 && points >= 0 && (width == 1 || width == 2), "a grid has no such shape");
  return std::make_shared<PointwiseNorm>(layers, points, width, std::move(lam));
}

FunctionPtr of_moduli(FunctionPtr f) { return std::make_shared<OfModuli>(std::move(f)); }

}  // namespace admm
