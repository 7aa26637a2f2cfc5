#include "nlp/subproblem/model.hpp"

namespace admm::nlp {

Vector Model::times(const Vector& d, const Rows& jacobian, Context& context) const {
  Vector out = diagonal.cwiseProduct(d);
  if (dense) out.noalias() += *dense * d;
  if (entries) out += entries->times(d);
  if (pairs) out += pairs->times(d);
  if (products && size_of(d) > 0) products->add_product(d, out, context);
  if (augmentation.size() > 0)
    out += jacobian.adjoint(augmentation.cwiseProduct(jacobian.times(d)));
  return out;
}

Vector Model::own_diagonal() const {
  Vector out = diagonal;
  if (dense) out += dense->diagonal();
  if (entries) out += entries->diagonal().cwiseAbs();
  if (pairs) out += pairs->diagonal();
  if (products) out += guess;
  return out;
}

}  // namespace admm::nlp
